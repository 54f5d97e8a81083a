"""Fixtures that every test can ask for."""

import pytest

from tests.support import shop
from tests.support.factories import FullPlanFactory, TokenPlanFactory
from tests.support.servers import ROOT

__all__ = ["books_agree", "buyer", "monthly", "pack", "use_plain_pages"]


@pytest.fixture
def pack(db):
    """1,000 tokens for 50,000 IRT, 19.90 PEN, 3,000 XOF or 5.00 USD."""
    return TokenPlanFactory()


@pytest.fixture
def monthly(db):
    """5,000 tokens for 30 days, at the same prices as `pack`."""
    return FullPlanFactory()


@pytest.fixture
def use_plain_pages(settings):
    """Call it to hide the shop's templates. Changing INSTALLED_APPS would empty the admin site."""
    billing_first = {"DIRS": [ROOT / "billing/templates"]}
    return lambda: setattr(settings, "TEMPLATES", [settings.TEMPLATES[0] | billing_first])


@pytest.fixture
def buyer(db, sim):
    return shop.Buyer(sim)


@pytest.fixture
def books_agree(transactional_db):
    """Audits the rows that the test leaves."""
    yield
    shop.audit()
