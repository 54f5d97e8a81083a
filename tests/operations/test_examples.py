"""The files in deploy/, changed only where they name this machine's paths and ports."""

import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import requests

from tests.operations.product import program
from tests.support.servers import ROOT, Process, free_port, serve
from tests.support.shop import status_of

NGINX = """
daemon off;
master_process off;
pid {folder}/nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    {example}
}}
"""


def adapted(name, changes):
    text = (ROOT / "deploy" / name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def test_a_purchase_and_a_spend_through_nginx(product, buyer, pack, sim, tmp_path):
    nginx, plain, secure, inner = program("nginx"), free_port(), free_port(), free_port()
    certificate, url = str(tmp_path / "fullchain.pem"), f"https://127.0.0.1:{secure}"
    command = [program("openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=t"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate]
    subprocess.run([*command, "-keyout", tmp_path / "privkey.pem"], check=True)
    example = adapted(
        "nginx.conf",
        {
            "127.0.0.1:8000": f"127.0.0.1:{inner}",
            "listen 80;": f"listen 127.0.0.1:{plain};",
            "listen 443 ": f"listen 127.0.0.1:{secure} ",
            "/etc/letsencrypt/live/billing.example.com": tmp_path,
            "/var/log/nginx": tmp_path,
        },
    )
    (tmp_path / "nginx.conf").write_text(NGINX.format(folder=tmp_path, example=example))
    payment = buyer.start(pack, "wave")
    buyer.pay(payment)

    def send(method, path, **options):
        options |= {"verify": certificate, "allow_redirects": False, "timeout": 60}
        return requests.request(method, url + path, **options)

    with (
        serve(port=inner, PUBLIC_URL=url, TRUSTED_PROXY_COUNT=1),
        Process([nginx, "-e", "stderr", "-p", tmp_path, "-c", tmp_path / "nginx.conf"]) as proxy,
    ):
        proxy.wait_for(lambda: send("GET", "/readyz").ok)
        webhook = sim.webhooks.captured("wave")[-1]
        reply = send("POST", webhook.target, data=webhook.body, headers=webhook.headers)
        assert reply.status_code == 200
        proxy.wait_for(lambda: status_of(payment) == "completed")
        assert product.spend(url, verify=certificate).json()["tokens_available"] == 999
        assert send("GET", "/admin/login/?secret=hush").status_code == 200
        styles = send("GET", "/static/unfold/css/styles.css")
        assert len(styles.content) == int(styles.headers["Content-Length"]) > 100_000
        assert send("POST", "/admin/login/", data=b"x" * 2**21).status_code == 413
        moved = requests.post(f"http://127.0.0.1:{plain}/billing/", allow_redirects=False)
        assert (moved.status_code, urlsplit(moved.headers["Location"]).scheme) == (308, "https")
    log = (tmp_path / "tokentill.log").read_text()
    assert "/admin/login/" in log and "hush" not in log


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(tmp_path):
    for name in ("tokentill", "celery"):
        (tmp_path / name).symlink_to(sys.executable)
    units = [tmp_path / path.name for path in ROOT.glob("deploy/*.service")]
    for unit in units:
        unit.write_text(adapted(unit.name, {"/opt/tokentill/bin": tmp_path}))
    result = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    # An unknown key or a bad value is only a warning, which names the unit.
    assert (len(units), result.returncode, "tokentill" in result.stderr) == (3, 0, False), result
