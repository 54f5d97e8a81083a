import re

import pytest
import yaml
from django.urls import get_resolver, set_script_prefix

from billing.conf import public_url
from billing.links import route_path
from config.public_address import without_prefix
from tests.support.servers import ROOT
from tests.support.shop import error_code, service_client


@pytest.fixture
def https(settings):
    settings.PUBLIC_URL, settings.SECURE_SSL_HOST = "https://pay.example.com", "pay.example.com"
    settings.SECURE_SSL_REDIRECT = True
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    settings.ALLOWED_HOSTS = ["pay.example.com", "web"]


def test_the_sellers_server_spends_over_http_at_the_private_address_only(buyer, pack, request):
    buyer.buy(pack)
    request.getfixturevalue("https")
    service = service_client()

    def spend(**headers):
        body = {"user_id": buyer.user.pk, "amount": 1}
        return service.post("/billing/tokens/spend/", body, headers=headers)

    for refused in (spend(host="pay.example.com"), spend(host="web", x_forwarded_proto="http")):
        assert (refused.status_code, error_code(refused)) == (403, "https_required")
    assert spend(host="web:8000").json()["tokens_available"] == 999
    assert spend(host="pay.example.com", x_forwarded_proto="https").status_code == 200
    assert spend(host="unlisted").status_code == 400


def test_pages_still_move_to_https_and_probes_do_not(https, client):
    for host, path in (("web", "/admin/?a=1"), ("pay.example.com", "/billing/plans/")):
        assert (
            client.get(path, headers={"host": host})["Location"] == f"https://pay.example.com{path}"
        )
    assert client.get("/healthz", headers={"host": "unlisted"}).status_code == 200


@pytest.mark.parametrize("prefix", ["/billing", "/api", "/accounts", "/shop", "/my/tokens"])
def test_every_route_is_found_whether_or_not_the_proxy_strips_the_sub_path(prefix):
    documented = yaml.load((ROOT / "docs/openapi.yaml").read_text(), yaml.CSafeLoader)["paths"]
    named = [f"/{forms[0][0][0]}" for forms in get_resolver().reverse_dict.values()]
    for path in {*documented, *named, "/", "/admin/billing/", "/static/admin/x.css", "/shop/card/"}:
        assert without_prefix(prefix + path, prefix) == without_prefix(path, prefix) == path


@pytest.mark.parametrize("stated", ["https://example.com/billing", "https://example.com"])
@pytest.mark.parametrize("script_prefix", ["/billing", "/"], ids=["request", "background"])
def test_a_link_has_the_sub_path_once(settings, stated, script_prefix):
    settings.PUBLIC_URL, settings.FORCE_SCRIPT_NAME = stated, "/billing"
    set_script_prefix(script_prefix)
    try:
        link = public_url(route_path("receipt-page", 7))
    finally:
        set_script_prefix("/")
    assert link == "https://example.com/billing/billing/receipts/7/"


def test_no_link_is_built_in_a_way_that_doubles_or_drops_the_sub_path():
    for app in ("accounts", "billing", "config", "storefront"):
        for file in (ROOT / app).rglob("*.html"):
            assert not re.search(r"""(href|src|action)=["']/""", file.read_text()), file
        for file in (ROOT / app).rglob("*.py"):
            text = file.read_text()
            if "public_url(" in text and re.search(r"\b(reverse|route_href)\(", text):
                pytest.fail(f"{file}: public_url takes the path that route_path gives")


def test_cors_allows_every_header_that_the_api_documents(client, settings):
    settings.CORS_ALLOWED_ORIGINS = [origin := "https://staff.example.com"]
    paths = yaml.load((ROOT / "docs/openapi.yaml").read_text(), yaml.CSafeLoader)["paths"]
    taken = {
        parameter["name"].lower()
        for operations in paths.values()
        for operation in operations.values()
        for parameter in operation.get("parameters", ())
        if parameter["in"] == "header"
    }
    headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
    allowed = client.options("/billing/payments/1/refunds/", headers=headers)
    assert {"x-otp-code"} < taken <= set(allowed["Access-Control-Allow-Headers"].split(", "))
