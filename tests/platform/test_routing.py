import pytest
from django.urls import Resolver404, resolve, reverse

from billing.api.routing import route

urlpatterns = [
    route("things/<int:number>/", lambda request, number: None, name="thing"),
    route("pay", lambda request: None, name="pay"),
]
pytestmark = pytest.mark.urls(__name__)


@pytest.mark.parametrize(
    ("path", "name"),
    [("/things/7/", "thing"), ("/things/7", "thing"), ("/pay", "pay"), ("/pay/", "pay")],
)
def test_a_route_answers_with_or_without_its_slash(path, name):
    assert resolve(path).url_name == name


def test_links_use_the_path_as_written():
    assert (reverse("thing", args=[7]), reverse("pay")) == ("/things/7/", "/pay")


@pytest.mark.parametrize("path", ["/things/7//", "/pay/more", "/payment"])
def test_other_paths_do_not_match(path):
    with pytest.raises(Resolver404):
        resolve(path)
