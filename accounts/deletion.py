"""Deleting an account. Billing erases the customer, and this module removes what Django keeps."""

import re
from typing import Any

from django.contrib.admin.models import LogEntry
from django.contrib.auth import SESSION_KEY
from django.contrib.contenttypes.models import ContentType
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from rest_framework_simplejwt.token_blacklist.models import OutstandingToken

from accounts.models import User
from billing.models import Customer
from billing.services.core.locks import locked_customer
from billing.services.erasure.customers import require_nothing_open


@transaction.atomic
def delete_account(user: User) -> None:
    """Raises Conflict while a payment or refund is open."""
    # The first lock keeps a customer from being made meanwhile, and the second a payment.
    for locked in User.objects.select_for_update().filter(pk=user.pk):
        for customer_pk in Customer.objects.filter(user=locked).values_list("pk", flat=True):
            with locked_customer(customer_pk) as customer:  # Locked until the outer commit.
                require_nothing_open(customer)
        locked.delete()


def remove_traces(sender: type, instance: User, **_signal: Any) -> None:
    """Receives `pre_delete` before billing does, so the customer still names the user."""
    OutstandingToken.objects.filter(user=instance).delete()
    _clear_admin_history(instance)
    # Only the admin makes sessions, so there are few.
    for session in Session.objects.filter(expire_date__gt=timezone.now()).iterator():
        if session.get_decoded().get(SESSION_KEY) == str(instance.pk):
            session.delete()


def _clear_admin_history(user: User) -> None:
    """The entries stay, as the record of what staff did."""
    rows = [user, *Customer.objects.filter(user=user)]
    for row in rows:  # By key, since an entry may show an earlier address.
        kind = ContentType.objects.get_for_model(row)
        entries = LogEntry.objects.filter(content_type=kind, object_id=str(row.pk))
        entries.update(object_repr=f"Deleted {kind.model} {row.pk}")
    address = re.compile(rf"(?<![\w.+-]){re.escape(user.email)}(?!\.?[\w-])", re.IGNORECASE)
    mentions = Q(object_repr__icontains=user.email) | Q(change_message__icontains=user.email)
    for entry in LogEntry.objects.filter(mentions):
        entry.object_repr = address.sub("…", entry.object_repr)
        entry.change_message = address.sub("…", entry.change_message)
        entry.save(update_fields=["object_repr", "change_message"])
