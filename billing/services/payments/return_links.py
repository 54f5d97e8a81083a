"""How a result page, which needs no login, finds its payment and the way back to the seller."""

from django.core.signing import BadSignature, Signer

from billing.models import Payment


def _signer() -> Signer:
    return Signer(salt="billing.return", sep=".")


def return_token(payment: Payment) -> str:
    return _signer().sign(str(payment.pk))


def payment_of(token: str) -> Payment | None:
    """None unless we signed the token, so nobody can put their own link on our page."""
    try:
        return Payment.objects.filter(pk=_signer().unsign(token)).first()
    except BadSignature:
        return None


def return_url_of(token: str) -> str:
    payment = payment_of(token)
    return payment.return_url if payment else ""
