"""Queuing and sending e-mails to customers."""

import logging
from collections.abc import Iterable
from datetime import timedelta
from email.utils import formataddr
from smtplib import SMTPDataError, SMTPRecipientsRefused
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.mail import EmailMultiAlternatives, get_connection
from django.core.validators import validate_email
from django.template.loader import render_to_string
from django.utils import translation

from billing.branding import brand
from billing.conf import setting
from billing.models import Agreement, Payment
from billing.models.notices import Email, EmailKind, NoticeStatus
from billing.services.core.lock_waits import connection_release
from billing.services.core.retries import attempt_outcome
from billing.services.core.sweeping import SweepRun
from billing.services.notices.email_wording import wording_of
from billing.services.notices.receipts import buyer_language, seller_details
from billing.services.notices.wording import one_line
from billing.text import ascii_mailbox

logger = logging.getLogger(__name__)

_LEASE = timedelta(minutes=5)
_TIMEOUT_SECONDS = 10  # Django's own default is to wait for ever.
# These ask the sender to sign in or to use TLS, which the seller can put right.
_SET_UP_REFUSALS = (530, 534, 535, 538)


class _NotWanted(Exception):
    pass


def email_about(
    kind: EmailKind, about: int | str, customer_pk: int, payment_id: int | None, **data: int
) -> Email:
    """At most one e-mail of a kind is ever queued `about` the same thing."""
    key = f"{kind}:{about}"
    return Email(key=key, kind=kind, customer_id=customer_pk, payment_id=payment_id, data=data)


def emails_queue(emails: Iterable[Email]) -> None:
    if setting("BILLING_SEND_EMAILS"):
        Email.objects.bulk_create(emails, ignore_conflicts=True)


def sweep_emails(run: SweepRun) -> None:
    if setting("BILLING_SEND_EMAILS"):
        run.each_due(Email.objects.all(), "next_attempt_at", _send, lease=_LEASE)


def _send(email: Email) -> None:
    unsent = Email.objects.filter(pk=email.pk, status=NoticeStatus.PENDING)
    try:
        message = _compose(email)
    except _NotWanted as reason:
        unsent.update(status=NoticeStatus.SKIPPED, last_error=str(reason), next_attempt_at=None)
        return
    connection_release()
    is_final = False
    try:
        message.connection = get_connection(timeout=settings.EMAIL_TIMEOUT or _TIMEOUT_SECONDS)
        error = "" if message.send() else "The mail backend sent nothing."
    except Exception as fault:  # Each backend has exceptions of its own.
        # Not its text, which may quote credentials.
        error = f"{type(fault).__name__} {_reply_code(fault) or ''}".strip()
        is_final = _is_final_refusal(fault)
        logger.warning("E-mail %s was not sent: %s", email.pk, error)
    outcome = attempt_outcome(email, error)
    if is_final:
        outcome |= {"status": NoticeStatus.FAILED, "next_attempt_at": None}
    unsent.update(recipient=message.to[0][:254], **outcome)


def _reply_code(fault: Exception) -> int:
    if isinstance(fault, SMTPRecipientsRefused):
        return min((code for code, _text in fault.recipients.values()), default=0)
    return getattr(fault, "smtp_code", 0)


def _is_final_refusal(fault: Exception) -> bool:
    """The server will never take this recipient or this message, and more tries harm the sender's
    reputation. A refused sender or login stops every message until it is mended, so those wait."""
    is_about_message = isinstance(fault, SMTPRecipientsRefused | SMTPDataError)
    code = _reply_code(fault)
    return is_about_message and 500 <= code < 600 and code not in _SET_UP_REFUSALS


def _compose(email: Email) -> EmailMultiAlternatives:
    recipient = email.customer.contact_email.strip()
    try:
        validate_email(recipient)
        recipient = ascii_mailbox(recipient)
    except (ValidationError, ValueError):
        raise _NotWanted("The customer has no usable e-mail address.") from None
    payment = (
        email.payment
        or Payment.objects.filter(customer_id=email.customer_id).order_by("-pk").first()
    )
    if "agreement" in email.data:  # The buyer may not have paid yet.
        payment = Payment(language=Agreement.objects.get(pk=email.data["agreement"]).language)
    seller = seller_details()
    with translation.override(buyer_language(email.customer, payment)):
        wording = wording_of(email)
        if wording is None:
            raise _NotWanted("It no longer applied when its turn came.")
        context = {"wording": wording, "seller": seller, "brand": brand()}
        text = render_to_string("billing/email.txt", context)
        html = render_to_string("billing/email.html", context)
    # The same on every try, so that a mailbox can drop a copy sent again after a crash.
    domain = urlsplit(setting("PUBLIC_URL")).hostname
    message_id = f"<billing.{email.pk}.{email.created_at.timestamp():.0f}@{domain}>"
    return EmailMultiAlternatives(
        subject=one_line(wording.subject),
        body=text,
        alternatives=[(html, "text/html")],
        from_email=_sender(seller["name"]),
        to=[recipient],
        reply_to=[ascii_mailbox(one_line(seller["email"]))] if seller["email"] else [],
        headers={"Message-ID": message_id, "Auto-Submitted": "auto-generated"},
    )


def _sender(seller_name: str) -> str:
    address = ascii_mailbox(settings.DEFAULT_FROM_EMAIL)
    has_name = "<" in address
    if has_name or not address.isascii():
        return address
    return formataddr((one_line(seller_name), address))
