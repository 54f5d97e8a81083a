import re
from datetime import UTC, datetime

import pytest
from django.utils import translation
from rest_framework.test import APIClient

from billing.formats import day
from billing.models import LedgerEntry
from billing.money import CURRENCY_DECIMALS, Money
from tests.notices.helpers import refund, spend, sweep
from tests.support.factories import UserFactory
from tests.support.servers import wait_until
from tests.support.shop import Buyer, later


def cases(**by_language):
    return pytest.mark.parametrize(("language", "words"), by_language.items(), ids=by_language)


@cases(fa="چنین پرداختی وجود ندارد.", es="Ese pago no existe.", fr="Ce paiement n’existe pas.")
def test_api_error(buyer, language, words):
    reply = buyer.api.get("/billing/payments/999/", HTTP_ACCEPT_LANGUAGE=language)
    assert reply.json()["errors"][0]["detail"] == words


@cases(fa="دست‌کم 8 نویسه", es="al menos 8 caracteres", fr="au moins 8 caractères")
def test_short_password(db, language, words):
    body = {"email": "ana@example.com", "password": "xq7!"}
    reply = APIClient().post("/accounts/register/", body, HTTP_ACCEPT_LANGUAGE=language)
    assert words in reply.json()["errors"][0]["detail"]


@cases(fa="موجودی کارت کافی نیست", es="no tiene fondos", fr="solde de la carte")
def test_decline_reason_follows_the_reader(buyer, pack, language, words):
    payment = buyer.checkout(pack, "mercadopago", "FUND").json()["payment"]
    reply = buyer.api.get(f"/billing/payments/{payment['id']}/", HTTP_ACCEPT_LANGUAGE=language)
    assert words in reply.json()["status_message"]


@cases(fa="پرداخت انجام شد", es="Pago recibido", fr="Paiement reçu")
def test_result_page_with_and_without_the_shop(client, use_plain_pages, language, words):
    path = f"/billing/result/success/?lang={language}"
    assert words in client.get(path).text
    use_plain_pages()
    plain = client.get(path).text
    assert words in plain and "billing/result.css" in plain


@cases(
    fa=("رسید ۱", "طرح Monthly", "رو به پایان", "بازپرداخت", "بازنشانی", "۵٬۰۰۰ توکن – ۳۰ روز"),
    es=("Tu recibo 1", "vence el", "pocos tokens", "Tu reembolso", "Restablece", "30 días"),
    fr=("Votre reçu", "prend fin", "peu de jetons", "remboursement", "Réinitialisez", "30 jours"),
)
def test_every_email_and_the_receipt(
    db, sim, monthly, mailoutbox, client, settings, language, words
):
    settings.BILLING_LOW_BALANCE_TOKENS = 100
    buyer = Buyer(sim, UserFactory(language=language))
    payment = buyer.buy(monthly, "mercadopago")
    sweep()
    spend(buyer, 4950)
    sweep()
    with later(days=28):
        sweep()
    refund(payment, amount="0.10")
    sweep()
    APIClient().post("/accounts/password/reset/", {"email": buyer.user.email})
    wait_until(lambda: len(mailoutbox) == 5, 5)

    *subjects, on_receipt = words
    for subject in subjects:
        assert any(subject in mail.subject for mail in mailoutbox), subject
    assert on_receipt in client.get(re.search(r"http\S+", mailoutbox[0].body)[0]).text


def test_stored_text_is_the_same_in_every_language(db, sim, pack):
    stored = []
    for language in ("en", "fa"):
        buyer = Buyer(sim, UserFactory(language=language))
        with translation.override(language):
            buyer.buy(pack)
        entries = LedgerEntry.objects.filter(customer__user=buyer.user).order_by("pk")
        stored.append(list(entries.values_list("description", flat=True)))
    assert stored[0] and stored[0] == stored[1]


def test_admin_stays_english(db, client):
    page = client.get("/admin/login/", HTTP_ACCEPT_LANGUAGE="fa")
    assert page["Content-Language"] == "en" and 'dir="rtl"' not in page.text


@pytest.mark.parametrize(
    ("amount", "language", "shown"),
    [
        (Money(1990, "PEN"), "en", "S/ 19.90"),
        (Money(123450, "PEN"), "es", "S/ 1,234.50"),
        (Money(1990, "PEN"), "fr", "19,90 S/"),
        (Money(1990, "PEN"), "fa", "\u200eS/ ۱۹٫۹۰"),
        (Money(3000, "XOF"), "en", "F CFA 3,000"),
        (Money(50000, "IRR"), "fa", "۵۰٬۰۰۰ ریال"),
        (Money(14990, "CLP"), "es-cl", "CLP 14.990"),
        (Money(-500, "USD"), None, "-$5.00"),
    ],
)
def test_money_reads_as_it_does_locally(amount, language, shown):
    assert amount.format(language) == shown.replace(" ", "\xa0")


@pytest.mark.parametrize("language", ["en", "fa", "es", "es-mx", "fr"])
def test_only_the_dollar_is_ever_a_bare_dollar_sign(language):
    for currency in CURRENCY_DECIMALS.keys() - {"USD"}:
        assert re.search(r"[^\W\d]|€", Money(100, currency).format(language))


@cases(
    fa=["۳۰ اسفند ۱۴۰۳", "۱ فروردین ۱۴۰۴"],
    es=["20 de marzo de 2025", "21 de marzo de 2025"],
    fr=["20 mars 2025", "21 mars 2025"],
)
def test_dates_follow_the_readers_calendar(language, words):
    with translation.override(language):
        assert [day(datetime(2025, 3, n, 12, tzinfo=UTC)) for n in (20, 21)] == words
