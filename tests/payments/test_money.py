from decimal import Decimal

import pytest

from billing.money import InvalidAmount, Money, decimal_parse, typed_parse


@pytest.mark.parametrize(
    ("typed", "currency", "minor"),
    [
        ("19.90", "PEN", 1990),
        (19.9, "PEN", 1990),
        (Decimal("1E+2"), "USD", 10_000),
        (" ۵۰٬۰۰۰ ", "IRT", 50_000),
        ("۱۲٫۵", "USD", 1250),
        ("3 000.00", "XOF", 3000),
        ("64.00", "XOF", 64),
        (64.0, "XOF", 64),
        (Decimal("64.000"), "XOF", 64),
        ("50000.000", "IRT", 50_000),
        ("0.500", "USD", 50),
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


@pytest.mark.parametrize("in_form", [False, True])
@pytest.mark.parametrize(
    ("typed", "readings"),
    [
        ("64.000", "64 or 64000"),
        ("640,000", "640 or 640000"),
        ("1.500", "1.5 or 1500"),
        (" 1,500 ", "1.5 or 1500"),
        ("۶۴٫۰۰۰", "64 or 64000"),
        ("\u200f۱،۵۰۰", "1.5 or 1500"),
    ],
)
def test_both_readings_of_an_amount_are_named(typed, readings, in_form):
    with pytest.raises(InvalidAmount, match=f"can mean {readings}\\."):
        typed_parse(typed, in_form=in_form)


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("9,99", "9.99"),
        (",5", "0.5"),
        ("1,250,000", "1250000"),
        ("1.250.000", "1250000"),
        ("1.250,50", "1250.5"),
        ("1,250.50", "1250.5"),
        ("1\u202f250,5", "1250.5"),
        ("۱،۲۵۰،۰۰۰", "1250000"),
    ],
)
def test_only_a_form_takes_every_countrys_separators(typed, number):
    assert typed_parse(typed, in_form=True) == Decimal(number)
    with pytest.raises(InvalidAmount, match="a point before any decimals"):
        typed_parse(typed)


@pytest.mark.parametrize(
    "typed", ["1250.000", "1'250.000", "1.250,000", "1.250.00", "12,34,56", "1 5", "۱٬۵", ".", "-"]
)
def test_a_form_never_guesses_at_uneven_grouping(typed):
    with pytest.raises(InvalidAmount):
        typed_parse(typed, in_form=True)


def test_a_point_from_a_gateway_always_starts_the_decimals():
    assert decimal_parse("64.000") == 64


def test_money_is_written_by_language():
    assert Money(123_450, "USD").format("en") == "$1,234.50"
    assert Money(50_000, "IRT").format("fa").endswith("\xa0تومان")
    assert Money(3000, "XOF").format("fr").split() == ["3", "000", "F", "CFA"]
    assert Money(5000, "COP").format("en") == "COP\xa05,000"
