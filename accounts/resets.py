"""Password reset by e-mail."""

import logging
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core.mail import send_mail
from django.utils import translation
from django.utils.http import urlsafe_base64_decode, urlsafe_base64_encode
from django.utils.translation import gettext as _

from accounts.models import User
from billing.conf import public_url, setting

logger = logging.getLogger(__name__)

_mailer = ThreadPoolExecutor(max_workers=2, thread_name_prefix="reset-mail")


def request_reset(email: str) -> None:
    """Does the same work for any address: a slow or dead mail server must not give one away."""
    _mailer.submit(_send, User.objects.filter(email=email, is_active=True).first())


def lock_user_of_link(uid: str, token: str) -> User | None:
    """The lock makes a link work once, since a new password invalidates the token."""
    try:
        user = User.objects.select_for_update().get(
            pk=int(urlsafe_base64_decode(uid)), is_active=True
        )
    except (ValueError, User.DoesNotExist):
        return None
    return user if default_token_generator.check_token(user, token) else None


def _link(user: User) -> str:
    page = settings.PASSWORD_RESET_URL or public_url("/#/reset")
    uid = urlsafe_base64_encode(str(user.pk).encode())
    query = urlencode({"uid": uid, "token": default_token_generator.make_token(user)})
    return f"{page}{'&' if '?' in page.rpartition('#')[2] else '?'}{query}"


def _send(user: User | None) -> None:
    if user is None:
        return
    try:
        facts = {"seller": setting("BILLING_SELLER_NAME"), "link": _link(user)}
        with translation.override(user.language):
            subject = _("Reset your %(seller)s password") % facts
            body = _(
                "Open this link within an hour to choose a new password for %(seller)s:\n\n"
                "%(link)s\n\n"
                "If you did not ask for this, ignore this message. Your password stays as it is."
            )
        send_mail(subject, body % facts, None, [user.email])
    except Exception:  # Nobody waits for this thread, so the log is the only place to say so.
        logger.exception("A password reset e-mail was not sent", extra={"user_id": user.pk})
