"""What keeps `billing` fit for another project. `make wheel-check` installs it in one."""

import re
import tomllib

import pytest
from django.urls import include, path
from packaging.requirements import Requirement
from rest_framework.exceptions import ValidationError

from billing.api.errors import exception_handler
from billing.links import route_path
from billing.urls import urlpatterns as billing_routes
from tests.support.servers import ROOT

urlpatterns = [
    path("", include("billing.namespaced_urls")),
    path("mine/<int:number>/", lambda request, number: None, name="receipt-page"),
]


def test_the_two_distributions_agree():
    full, light = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "billing")
    )
    for key in ("version", "license", "requires-python"):
        assert light[key] == full[key]
    assert (ROOT / "billing/LICENSE").read_text() == (ROOT / "LICENSE").read_text()
    versions = {r.name: r.specifier for r in map(Requirement, full["dependencies"])}
    for group in (light["dependencies"], *light["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            assert requirement.specifier == versions[requirement.name]


@pytest.mark.urls(__name__)
def test_links_lead_to_our_route_when_the_project_has_one_of_the_same_name():
    assert route_path("receipt-page", 7) == "/billing/receipts/7/"


def test_no_link_to_our_routes_bypasses_route_path():
    names = {route.name for route in billing_routes}
    by_name = re.compile(r"""(?:\breverse(?:_lazy)?\(|\bredirect\(|{% url)\s*(f?)["']([^"']+)""")
    for file in (ROOT / "billing").rglob("*"):
        if file.suffix in (".py", ".html", ".txt") and file.name != "links.py":
            for is_built, name in by_name.findall(file.read_text()):
                assert name not in names, file
                assert not (is_built and "-" in name and "admin:" not in name), file


def test_errors_name_their_field_the_same_way_in_any_project(settings):
    settings.REST_FRAMEWORK = {"NON_FIELD_ERRORS_KEY": "general"}
    settings.DRF_STANDARDIZED_ERRORS = {"NESTED_FIELD_SEPARATOR": "__"}
    error = ValidationError({"items": [{}, {"amount": ["Too big."]}], "general": ["Pick one."]})
    errors = exception_handler(error, {}).data["errors"]
    assert [error["attr"] for error in errors] == ["non_field_errors", "items.1.amount"]
