"""Proving an e-mail address with a link: the account's own, or the one that it is changing to."""

from datetime import timedelta
from functools import partial

from django.conf import settings
from django.core import signing
from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from accounts import mail
from accounts.models import User
from billing.conf import public_url
from billing.errors import InvalidRequest

LINK_LIFETIME = timedelta(days=1)


def verification_page() -> str:
    """Empty when a link would lead nowhere."""
    shop_page = public_url("/#/verify") if settings.STOREFRONT_ENABLED else ""
    return settings.EMAIL_VERIFY_URL or shop_page


def unproven_address(user: User) -> str:
    return user.pending_email or ("" if user.email_verified else user.email)


def send_link(user: User) -> None:
    if verification_page():
        mail.send(user, _compose_link)


def confirm(token: str) -> User:
    """The lock makes a link work once, since confirming changes what the link was signed with."""
    try:
        with transaction.atomic():
            user = _lock_user_of_link(token)
            old_address = user.email
            user.email, user.pending_email, user.email_verified = unproven_address(user), "", True
            user.save(update_fields=["email", "pending_email", "email_verified"])
    except IntegrityError:
        raise address_taken("token") from None
    if user.email != old_address:
        mail.send(user, partial(_compose_change_notice, old_address))
    return user


def address_taken(attr: str) -> InvalidRequest:
    detail = _("An account with this e-mail address already exists.")
    return InvalidRequest(detail, code="unique", attr=attr)


def link_refused() -> InvalidRequest:
    detail = _("This link is used up or has expired. Ask for a new one.")
    return InvalidRequest(detail, code="invalid_token", attr="token")


def _signer(user: User) -> signing.TimestampSigner:
    """The addresses are in the signature and not in the link, which ends up in histories."""
    salt = ascii((__name__, user.email, unproven_address(user)))
    return signing.TimestampSigner(salt=salt, sep=".")


def _lock_user_of_link(token: str) -> User:
    users = User.objects.select_for_update().filter(is_active=True)
    try:
        user = users.get(pk=int(token.partition(".")[0]))
        _signer(user).unsign(token, max_age=LINK_LIFETIME)
    except (ValueError, User.DoesNotExist, signing.BadSignature):
        raise link_refused() from None
    return user


def _compose_link(user: User, seller: str) -> tuple[str, str, str]:
    link = mail.link(verification_page(), token=_signer(user).sign(str(user.pk)))
    facts = {"seller": seller, "link": link}
    subject = _("Confirm your e-mail address for %(seller)s")
    body = _(
        "Open this link within a day to confirm this address for your %(seller)s account:\n\n"
        "%(link)s\n\n"
        "If you did not ask for this, ignore this message."
    )
    return unproven_address(user), subject % facts, body % facts


def _compose_change_notice(old_address: str, user: User, seller: str) -> tuple[str, str, str]:
    facts = {"seller": seller, "address": user.email}
    subject = _("Your e-mail address for %(seller)s has changed")
    body = _(
        "Your %(seller)s account now uses this address:\n\n"
        "%(address)s\n\n"
        "If you did not make this change, contact %(seller)s at once."
    )
    return old_address, subject % facts, body % facts
