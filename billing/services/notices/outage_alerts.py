"""One e-mail to staff for each outage of a gateway, sent in the background."""

import logging
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.exceptions import FieldError
from django.core.mail import EmailMessage, get_connection
from django.urls import NoReverseMatch
from django.utils import timezone

from billing.conf import public_url, setting
from billing.links import route_path
from billing.models import GatewayStatus
from billing.services.core.lock_waits import connection_release
from billing.services.core.sweeping import SweepRun
from billing.services.gateway_calls.health import Outage, outages
from billing.services.notices.wording import one_line
from billing.text import ascii_mailbox

logger = logging.getLogger(__name__)

# Failures that end within this time need nobody. Refused credentials do not end by themselves.
TELL_AFTER = timedelta(minutes=1)
# A gateway that comes and goes has one outage, until it has worked for this long.
OVER_AFTER = timedelta(minutes=30)
RETRY_AFTER = timedelta(minutes=5)
_TIMEOUT_SECONDS = 10


def sweep_outage_alerts(run: SweepRun) -> None:
    for name, outage in outages().items():
        now = timezone.now()
        status = GatewayStatus.objects.get_or_create(gateway=name)[0]
        seen_at = status.outage_seen_at
        if seen_at is None or outage.since > seen_at + OVER_AFTER:
            is_due = outage.credentials_refused or now - outage.since >= TELL_AFTER
            if not (is_due and run.is_turn(f"outage-alert:{name}", RETRY_AFTER) and _send(outage)):
                continue
        GatewayStatus.objects.filter(gateway=name).update(outage_seen_at=now)


def _send(outage: Outage) -> bool:
    logger.error("%s. %s", outage.headline, " ".join(outage.details))
    if not (recipients := _recipients()):
        return False
    paragraphs = [
        f"{outage.headline}, since {timezone.localtime(outage.since):%Y-%m-%d %H:%M %Z}.",
        "\n".join(outage.details),
        f"To see what to change, {_where_to_look()}.",
        "Open payments are asked about again by themselves. This outage sends no other e-mail.",
    ]
    message = EmailMessage(
        subject=one_line(f"{setting('BILLING_SELLER_NAME')}: {outage.headline}"),
        body="\n\n".join(paragraphs),
        to=recipients,
        headers={"Auto-Submitted": "auto-generated"},
    )
    connection_release()
    try:
        message.connection = get_connection(timeout=settings.EMAIL_TIMEOUT or _TIMEOUT_SECONDS)
        return bool(message.send())
    except Exception as fault:  # Each backend has its own, and their text may quote credentials.
        logger.warning("The e-mail about the outage was not sent: %s", type(fault).__name__)
        return False


def _recipients() -> list[str]:
    """Staff with the Gateways page's permission, or failing them the seller's own address."""
    try:
        users = list(get_user_model()._default_manager.filter(is_staff=True))
    except FieldError:  # A user model without Django's staff.
        users = []
    # Each is asked, because a permission may come from a role and not from the database.
    staff = [user for user in users if user.has_perm("billing.view_gatewaystatus")]
    addresses = {getattr(user, user.get_email_field_name(), "") for user in staff}
    found = sorted(filter(None, addresses)) or filter(None, [setting("BILLING_SELLER_EMAIL")])
    recipients = []
    for address in found:
        with suppress(ValueError):  # One impossible domain must not keep the news from the rest.
            recipients.append(ascii_mailbox(one_line(address)))
    return recipients


def _where_to_look() -> str:
    try:
        page = public_url(route_path("admin:billing_gatewaystatus_changelist"))
    except NoReverseMatch:
        return "run the command check_gateways"
    return f"open {page} or run the command check_gateways"
