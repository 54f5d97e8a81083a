"""Inviting a colleague. They cannot sign in until they open the link and set a password."""

from datetime import timedelta

from django.core import signing
from django.core.mail import send_mail
from django.db import transaction
from django.utils.crypto import constant_time_compare, salted_hmac

from accounts.models import User
from billing.conf import setting
from billing.errors import Conflict
from billing.text import ascii_mailbox

LIFETIME = timedelta(days=7)
_SALT = "accounts.invitations"


@transaction.atomic
def invitation_create(email: str, role: str, inviter: User) -> tuple[User, str]:
    """The invited user and their link's token. Inviting again ends the earlier link."""
    user, is_new = User.objects.select_for_update().get_or_create(
        email=email, defaults={"is_active": False, "email_verified": False}
    )
    # Anyone can register with a colleague's address, so an existing account never gets the role.
    if not (is_new or is_invited(user)):
        advice = "Open it under Users and choose its role."
        if not user.email_verified:
            advice = "Nobody has verified its address, so it may not be your colleague's."
        raise Conflict(f"{email} already has an account. {advice}")
    user.set_unusable_password()
    user.role_set(role)
    user.save()
    return user, signing.dumps([user.pk, inviter.pk, _fingerprint(user)], salt=_SALT)


def invitation_send(user: User, inviter: User, link: str) -> None:
    seller = setting("BILLING_SELLER_NAME")
    body = (
        f"{inviter.email} invites you to the staff admin of {seller}, with the role"
        f" {user.role_name}.\n\nOpen this link within {LIFETIME.days} days to choose your"
        f" password:\n\n{link}\n\nIf you did not expect this, ignore this message."
    )
    send_mail(f"Join the staff of {seller}", body, None, [ascii_mailbox(user.email)])


def is_invited(user: User) -> bool:
    has_joined = user.is_active or user.email_verified or user.has_usable_password()
    return user.is_staff and not has_joined


def lock_invited_user(token: str) -> User | None:
    """The lock makes a link work once, since a password changes the fingerprint."""
    try:
        user_pk, inviter_pk, fingerprint = signing.loads(token, salt=_SALT, max_age=LIFETIME)
    except signing.BadSignature:
        return None
    # Someone who has left can no longer hand out access, even by a link that they sent before.
    if not User.objects.filter(pk=inviter_pk, is_active=True, is_superuser=True).exists():
        return None
    user = User.objects.select_for_update().filter(pk=user_pk).first()
    return user if user and constant_time_compare(fingerprint, _fingerprint(user)) else None


def _fingerprint(user: User) -> str:
    state = f"{user.password} {user.email} {user.is_staff}"
    return salted_hmac(_SALT, state, algorithm="sha256").hexdigest()[:32]
