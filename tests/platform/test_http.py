"""What holds for every reply: error bodies, request ids, logs, CORS and the API's own docs."""

import json
import logging
import re

import pytest
from django.db import OperationalError

from billing import errors
from billing.api.errors import exception_handler
from config.logs import JSONFormatter


@pytest.mark.parametrize(
    ("kind", "status", "family"),
    [
        (errors.InvalidRequest, 400, "validation_error"),
        (errors.InsufficientTokens, 402, "client_error"),
        (errors.Forbidden, 403, "client_error"),
        (errors.NotFound, 404, "client_error"),
        (errors.Conflict, 409, "client_error"),
        (errors.GatewayTrouble, 502, "server_error"),
    ],
)
def test_each_refusal_has_its_status(kind, status, family):
    response = exception_handler(kind("No.", attr="amount"), {})
    error = {"code": kind.code, "detail": "No.", "attr": "amount"}
    assert (response.status_code, response.data) == (status, {"type": family, "errors": [error]})


def test_a_database_outage_asks_for_a_retry_and_reveals_nothing():
    response = exception_handler(OperationalError("host db.internal refused"), {})
    assert (response.status_code, response["Retry-After"]) == (503, "2")
    assert "db.internal" not in str(response.data)


@pytest.mark.parametrize("path", ["/billing/nope", "/accounts/nope/", "/api/v1/x", "/athm/api/x"])
def test_an_unknown_api_route_has_the_usual_error_body(client, path):
    response = client.post(path)
    assert (response.status_code, response.json()["errors"][0]["code"]) == (404, "not_found")


def test_a_foreign_host_is_refused_except_by_the_probes(client):
    assert client.get("/accounts/me/", HTTP_HOST="other.example").status_code == 400
    assert client.get("/healthz", HTTP_HOST="other.example").status_code == 200


def test_a_sane_request_id_is_kept_and_any_other_replaced(client):
    assert client.get("/nope", HTTP_X_REQUEST_ID="edge-42")["X-Request-ID"] == "edge-42"
    for offered in ("", 'a"b', "a\nb", "é", "a" * 129):
        answered = client.get("/healthz", HTTP_X_REQUEST_ID=offered)["X-Request-ID"]
        assert re.fullmatch("[0-9a-f]{32}", answered)


def test_logs_carry_the_request_id_and_no_secret(client, caplog, monkeypatch):
    def fail(*args, **kwargs):
        raise RuntimeError("broken")

    monkeypatch.setattr("accounts.views.authenticate", fail)
    monkeypatch.setattr(caplog.handler, "formatter", JSONFormatter())
    caplog.set_level(logging.DEBUG)
    client.raise_request_exception = False
    response = client.post(
        "/accounts/token/?key=hush",
        {"email": "a@example.com", "password": "hush"},
        content_type="application/json",
        HTTP_AUTHORIZATION="Bearer hush",
    )
    failure, request = map(json.loads, caplog.text.splitlines())
    assert failure["request_id"] == request["request_id"] == response["X-Request-ID"]
    assert "RuntimeError: broken" in failure["exception"]
    assert (request["path"], request["status"]) == ("/accounts/token/", 500)
    assert "hush" not in caplog.text


def test_only_a_listed_front_end_passes_cors(client, settings):
    settings.CORS_ALLOWED_ORIGINS = ["https://app.example.com"]

    def preflight(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return client.options("/billing/checkout/", headers=headers)

    assert "idempotency-key" in preflight("https://app.example.com")["Access-Control-Allow-Headers"]
    assert "Access-Control-Allow-Origin" not in preflight("https://other.example")


def test_api_requests_skip_the_session_but_ath_movils_have_one(client):
    assert not hasattr(client.get("/billing/nope").wsgi_request, "session")
    assert hasattr(client.get("/athm/api/nope").wsgi_request, "session")


def test_the_schema_lists_each_route_once_in_either_format(client):
    paths = client.get("/api/schema?format=json").json()["paths"]
    assert "/accounts/token/" in paths
    assert len({path.rstrip("/") for path in paths}) == len(paths)
    assert client.get("/api/schema/").text.startswith("openapi: 3")


def test_swagger_ui_works_with_no_network(page, live_server):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{live_server.url}/api/docs/")
    page.get_by_text("Create an account").click()
    page.get_by_text("ana@example.com").first.wait_for()
    assert not [url for url in requested if not url.startswith((live_server.url, "data:"))]


def test_a_gateway_error_is_logged_with_its_request_id(buyer, sim, pack, caplog, monkeypatch):
    monkeypatch.setattr(caplog.handler, "formatter", JSONFormatter())
    sim.faults.add("zarinpal", "create", "5xx")
    response = buyer.checkout(pack)
    lines = [json.loads(line) for line in caplog.text.splitlines()]
    assert "Bad Gateway: /billing/checkout/" in [line["message"] for line in lines]
    assert {line.get("request_id") for line in lines} == {response["X-Request-ID"]}


def test_a_form_body_is_told_to_be_json(client):
    response = client.post("/accounts/token/", {"email": "a@example.com"})
    assert response.status_code == 415
    assert "Content-Type: application/json" in response.json()["errors"][0]["detail"]
