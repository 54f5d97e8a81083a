"""Settings as people write them: each one works, or start-up stops with the cause."""

import os
import runpy
import ssl
import sys
import tomllib

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.mail import get_connection, send_mail

from config import cli, env, service_urls
from tests.support.mail import mail_server
from tests.support.tls import certificate


@pytest.fixture
def load(monkeypatch):
    def load(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        return runpy.run_module("config.settings")

    monkeypatch.delitem(sys.modules, "config.settings")
    return load


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("TIME_ZONE", "Tehran", "such as Asia/Tehran, not 'Tehran'"),
        ("TIME_ZONE", "+03:30", "must name a time zone"),
        ("PUBLIC_URL", "https://example.com/shop?a=1", r"no \? or #"),
        ("PUBLIC_URL", "https://example.com/admin", "uses itself"),
        ("DATABASE_URL", "sqlite://data.db", "three slashes"),
        ("DATABASE_URL", "sqlite://data/books.db", "three slashes"),
        ("DATABASE_URL", "sqlite:///", "names no SQLite file"),
        ("DATABASE_URL", "sqlite:///var/lib/nowhere/books.db", "no such folder"),
        ("DATABASE_URL", "postgres://u:hush@localhost/db?sslmod=require", "Remove sslmod"),
        ("DATABASE_URL", "postgres://u:hush@localhost/db?sslmode=no-verify", "verify-full"),
        ("DATABASE_URL", "postgres://u:hush@localhost/db?schema=shop", "search_path"),
        ("DATABASE_URL", "postgres://u:hush@localhost/", "database's name"),
        ("EMAIL_URL", "smtp://u:hush@:587", "needs a host"),
        ("REDIS_URL", "rediss://:hush@localhost?ssl_cert_reqs=yes", "required or none"),
        ("REDIS_URL", "rediss://:hush@localhost?ssl_ca_certs=/nowhere.pem", "names no file"),
    ],
)
def test_a_setting_that_cannot_work_says_why(load, name, value, cause):
    with pytest.raises(ImproperlyConfigured, match=cause) as refusal:
        load(**{name: value})
    assert name in str(refusal.value) and "hush" not in str(refusal.value)


def test_settings_are_read_as_they_were_meant(load):
    settings = load(
        TIME_ZONE=" america/mexico city",
        PUBLIC_URL="https://straße.example/pay/",
        DATABASE_URL="postgresql://u:p@localhost/db?pgbouncer=true&schema=public&ssl=true",
    )
    assert settings["TIME_ZONE"] == "America/Mexico_City"
    assert settings["PUBLIC_URL"] == "https://xn--strae-oqa.example/pay"
    options = settings["DATABASES"]["default"]["OPTIONS"]
    assert options["sslmode"] == "require" and not {"pgbouncer", "schema", "ssl"} & options.keys()


def test_a_redis_option_that_would_fail_every_call_is_refused(monkeypatch):
    monkeypatch.setenv("REDIS_URL", "redis://127.0.0.1/0?family=6")
    with pytest.raises(ImproperlyConfigured, match=r"REDIS_URL.*family"):
        service_urls.require_usable_redis()


@pytest.mark.parametrize(
    ("url", "port", "security"),
    [
        ("smtp://host", 25, None),
        ("smtps://host:465", 465, "SSL"),
        ("smtps://host", 465, "SSL"),
        ("smtps://host:587", 587, "TLS"),
        ("smtp://host:465", 465, "SSL"),
        ("smtp+tls://host:2525", 2525, "TLS"),
        ("smtp+ssl://host:587", 587, "TLS"),
        ("smtp://host:587?tls=True", 587, "TLS"),
        ("smtp://host:587?email_use_tls=false", 587, None),
    ],
)
def test_mail_is_encrypted_as_its_port_expects(monkeypatch, url, port, security):
    monkeypatch.setenv("EMAIL_URL", url)
    values = service_urls.email_settings()
    used = [kind for kind in ("SSL", "TLS") if values[f"EMAIL_USE_{kind}"]]
    assert (values["EMAIL_PORT"], used) == (port, [security] if security else [])


def test_smtps_reaches_a_server_that_starts_with_tls_if_it_is_trusted(
    monkeypatch, settings, tmp_path
):
    cert, key = certificate(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    monkeypatch.setenv("EMAIL_URL", "smtps://127.0.0.1:465")
    for name, value in service_urls.email_settings().items():
        setattr(settings, name, value)

    def send():  # Only root may listen on port 465.
        send_mail("Hi", "", None, ["a@example.com"], connection=get_connection(port=mailbox.port))

    with mail_server(ssl_context=context) as mailbox:
        with pytest.raises(ssl.SSLCertVerificationError):
            send()
        monkeypatch.setenv("SSL_CERT_FILE", os.fspath(cert))
        send()
    assert mailbox.asked_for == ["a@example.com"]


def test_the_version_is_our_own_even_with_faulty_settings(monkeypatch, capsys):
    monkeypatch.setenv("TIME_ZONE", "nowhere")
    monkeypatch.setattr(sys, "argv", ["tokentill", "--version"])
    cli.main()
    project = tomllib.loads((env.ROOT / "pyproject.toml").read_text())["project"]
    assert capsys.readouterr().out == f"{project['version']}\n"
