"""How a result page, which needs no login, finds the way back to the seller's own page."""

from django.core.signing import BadSignature, Signer

from billing.models import Payment


def _signer() -> Signer:
    return Signer(salt="billing.return", sep=".")


def return_token(payment: Payment) -> str:
    return _signer().sign(str(payment.pk))


def return_url_of(token: str) -> str:
    """Empty unless we signed the token, so nobody can put their own link on our page."""
    try:
        payments = Payment.objects.filter(pk=_signer().unsign(token))
    except BadSignature:
        return ""
    return payments.values_list("return_url", flat=True).first() or ""
