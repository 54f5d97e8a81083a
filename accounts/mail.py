"""E-mails about an account. They go out after the reply, which a slow mail server cannot delay."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

from django.core.mail import send_mail
from django.utils import translation

from accounts.models import User
from billing.branding import brand
from billing.conf import setting
from billing.text import ascii_mailbox

logger = logging.getLogger(__name__)

# Gives the address, the subject and the body, from the user and the seller's name.
Composer = Callable[[User, str], tuple[str, str, str]]

_mailer = ThreadPoolExecutor(max_workers=2, thread_name_prefix="account-mail")


def send(user: User | None, compose: Composer) -> None:
    """Takes as long for no user as for one, so that the time gives no account away."""
    _mailer.submit(_send, user, compose)


def link(page: str, **query: str) -> str:
    return f"{page}{'&' if '?' in page.rpartition('#')[2] else '?'}{urlencode(query)}"


def _send(user: User | None, compose: Composer) -> None:
    if user is None:
        return
    try:
        with translation.override(user.language):
            address, subject, body = compose(user, setting("BILLING_SELLER_NAME"))
            if links := [f"{label}: {url}" for _name, label, url in brand().links]:
                body = "\n".join([body, "", *links])
        send_mail(subject, body, None, [ascii_mailbox(address)])
    except Exception:  # Nobody waits for this thread, so the log is the only place to say so.
        logger.exception("An e-mail about an account was not sent", extra={"user_id": user.pk})
