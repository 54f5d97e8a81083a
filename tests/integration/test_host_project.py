"""Follows the guide in a fresh `startproject` that has a user model of its own.

The project's packages, URL names and REST framework defaults all collide with ours. HOST_PYTHON
names an interpreter that has `billing` installed, to use in place of the checkout.
"""

import os
import re
import secrets
import subprocess
import sys
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
import requests
from django.db import connection
from django.utils.dateparse import parse_datetime
from django.utils.timezone import now

from tests.integration.guide import EXAMPLES
from tests.support.servers import ROOT, Process, free_port, wait_until

MEMBER_MODEL = """
import uuid
from django.contrib.auth.models import AbstractUser
from django.db import models

class Member(AbstractUser):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
"""
OWN_SETTINGS = """
INSTALLED_APPS += ["accounts"]
AUTH_USER_MODEL = "accounts.Member"
TIME_ZONE = "Asia/Tehran"
DATABASES["default"].update({database!r}, ATOMIC_REQUESTS=True)
EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
INSTALLED_APPS += ["rest_framework"]
MIDDLEWARE += ["django.contrib.auth.middleware.LoginRequiredMiddleware"]
REST_FRAMEWORK = dict(
    DEFAULT_AUTHENTICATION_CLASSES=["rest_framework.authentication.SessionAuthentication"],
    DEFAULT_PERMISSION_CLASSES=["rest_framework.permissions.IsAdminUser"],
    DEFAULT_THROTTLE_CLASSES=["rest_framework.throttling.UserRateThrottle"],
    DEFAULT_THROTTLE_RATES=dict(user="1/day"),
    DEFAULT_VERSIONING_CLASS="rest_framework.versioning.NamespaceVersioning",
    ALLOWED_VERSIONS=["v1"],
    DEFAULT_RENDERER_CLASSES=["rest_framework.renderers.AdminRenderer"],
    URL_FORMAT_OVERRIDE="page_size",
    UNAUTHENTICATED_USER=None,
    NON_FIELD_ERRORS_KEY="general",
)
DRF_STANDARDIZED_ERRORS = dict(EXCEPTION_FORMATTER_CLASS="accounts.models.Member")
"""
OWN_URLS = """
from accounts.views import summarize
urlpatterns += [path("summarize/", summarize)]
"""
COLLIDING_URLS = """
urlpatterns += [path("thanks/", summarize, name="payment-success")]
"""
SET_UP = """
from django.conf import settings
from django.core.management import call_command
from django.urls import reverse
from billing.models import TokenPlan
from accounts.models import Member

assert settings.REST_FRAMEWORK["ALLOWED_VERSIONS"] == ["v1"]
assert (reverse("payment-success"), reverse("billing:plans")) == ("/thanks/", "/billing/plans/")
call_command("migrate")
call_command("makemigrations", check=True, dry_run=True)
Member.objects.create_superuser("sara", "sara@example.com", "a-password")
TokenPlan.objects.create(name="Small", tokens_included=60, price=50000, currency="IRT")
"""


@pytest.fixture
def host_database(transactional_db):
    """An empty database, of the kind that the suite is running on."""
    if connection.vendor == "sqlite":
        yield {}
        return
    name = f"test_host_{secrets.token_hex(6)}"
    server = {key: connection.settings_dict[key] for key in ("HOST", "PORT", "USER", "PASSWORD")}
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
    yield {"ENGINE": "django.db.backends.postgresql", "NAME": name, **server}
    with connection.cursor() as cursor:
        cursor.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def host(tmp_path, host_database, sim):
    url = f"http://127.0.0.1:{free_port()}"
    env = {**os.environ, **sim.settings(), "PUBLIC_URL": url, "PYTHONUNBUFFERED": "1"}
    env["ZARIN_CALL_BACK"] = f"{url}/pay/back/"
    env.pop("PYTHONPATH", None)
    interpreter = env.get("HOST_PYTHON", sys.executable)
    env.pop("DJANGO_SETTINGS_MODULE", None)

    def python(*arguments):
        command = [interpreter, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    python("-m", "django", "startproject", "config", ".")
    if "HOST_PYTHON" not in env:
        env["PYTHONPATH"] = str(ROOT)
    (tmp_path / "accounts").mkdir()
    urls = [OWN_URLS, EXAMPLES["urls.py"], EXAMPLES["zarinpal_urls.py"], COLLIDING_URLS]
    for path, text in {
        "accounts/__init__.py": "",
        "accounts/models.py": MEMBER_MODEL,
        "accounts/views.py": EXAMPLES["views.py"],
        "config/settings.py": OWN_SETTINGS.format(database=host_database) + EXAMPLES["settings.py"],
        "config/urls.py": "".join(urls),
        "config/wsgi.py": EXAMPLES["wsgi.py"],
    }.items():
        with open(tmp_path / path, "a") as file:
            file.write(text)
    python("manage.py", "makemigrations", "accounts")
    python("manage.py", "shell", "-c", SET_UP)

    address = urlsplit(url).netloc
    command = [interpreter, tmp_path / "manage.py", "runserver", address, "--noreload"]
    with Process(command, env, url) as server:
        server.wait_for(lambda: requests.get(f"{url}/billing/plans/", timeout=30).ok)
        yield server


def test_existing_project_sells_spends_mails_and_shows_it_to_staff(host, sim):
    session = requests.Session()

    def get(path):
        response = session.get(host.url + path, timeout=60)
        assert response.status_code == 200, path
        return response

    def post(path, **request):
        csrf = {"X-CSRFToken": session.cookies["csrftoken"]}
        return session.post(host.url + path, headers=csrf, timeout=60, **request)

    get("/admin/login/")
    post("/admin/login/?next=/admin/", data={"username": "sara", "password": "a-password"})
    (plan,) = get("/billing/plans/").json()["token_plans"]
    order = {"token_plan_id": plan["id"], "language": "fa"}
    payment = post("/pay/", json=order).json()["payment"]
    sim.zarinpal.pay(payment["authority"])
    return_url = sim.zarinpal.return_url(payment["authority"])
    assert return_url.startswith(f"{host.url}/pay/back/")
    for _ in range(2):
        landing = requests.get(return_url, timeout=60)
        assert (landing.status_code, urlsplit(landing.url).path) == (
            200,
            "/billing/result/success/",
        )
        unsigned = requests.post(f"{host.url}/billing/webhooks/wave/", json={}, timeout=60)
        assert unsigned.json()["errors"][0]["code"] == "bad_signature"
    assert get("/billing/payments/?page_size=1").json()["results"][0]["id"] == payment["id"]
    refusal = post("/billing/checkout/", json={"gateway": "zarinpal", "token_plan_id": "x"}).json()
    assert (refusal["type"], refusal["errors"][0]["attr"]) == ("validation_error", "token_plan_id")

    payment = get(f"/billing/payments/{payment['id']}/").json()
    assert (payment["status"], len(payment["user"])) == ("completed", 36)
    assert payment["paid_at"].endswith("Z")
    assert abs(now() - parse_datetime(payment["paid_at"])) < timedelta(minutes=20)

    spends = [post("/summarize/") for _ in range(3)]
    assert [spend.status_code for spend in spends] == [200, 200, 402]
    assert spends[1].json() == {"tokens_left": 10}

    receipt = get(f"/billing/payments/{payment['id']}/receipt/").text
    assert "Acme" in receipt and 'dir="rtl"' in receipt
    wait_until(lambda: "To: sara@example.com" in host.output())

    screens = set(re.findall(r'href="(/admin/billing/[\w/]+)"', get("/admin/").text))
    assert {"/admin/billing/receipt/", "/admin/billing/endpoint/add/"} <= screens
    for screen in screens:
        rows = re.findall(r'href="(/admin/billing/\w+/[\w-]+/change/)', get(screen).text)
        for row in rows[:1]:
            get(row)
    assert "sara" in get("/admin/billing/receipt/?q=sara").text.partition("result_list")[2]
