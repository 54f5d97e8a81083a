from decimal import Decimal

import pytest

from billing.money import InvalidAmount, Money


@pytest.mark.parametrize(
    ("typed", "currency", "minor"),
    [
        ("19.90", "PEN", 1990),
        (19.9, "PEN", 1990),
        (Decimal("1E+2"), "USD", 10_000),
        (" ۵۰٬۰۰۰ ", "IRT", 50_000),
        ("۱۲٫۵", "USD", 1250),
        ("3 000.00", "XOF", 3000),
    ],
)
def test_amounts_are_read_as_people_type_them(typed, currency, minor):
    assert Money.parse(typed, currency) == Money(minor, currency)


@pytest.mark.parametrize(
    "typed", ["1,500", "0.001", "NaN", "1e3", "", True, None, 10**13, float("inf"), Decimal("sNaN")]
)
def test_doubtful_amounts_are_refused_not_rounded(typed):
    with pytest.raises(InvalidAmount):
        Money.parse(typed, "USD")


def test_money_is_written_by_language():
    assert Money(123_450, "USD").format("en") == "$1,234.50"
    assert Money(50_000, "IRT").format("fa").endswith("\xa0تومان")
    assert Money(3000, "XOF").format("fr").split() == ["3", "000", "F", "CFA"]
    assert Money(5000, "COP").format("en") == "COP\xa05,000"
