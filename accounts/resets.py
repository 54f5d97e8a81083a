"""Password reset by e-mail."""

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.utils.http import urlsafe_base64_decode, urlsafe_base64_encode
from django.utils.translation import gettext as _

from accounts import mail
from accounts.models import User
from billing.conf import public_url


def request_reset(email: str) -> None:
    mail.send(User.objects.filter(email=email, is_active=True).first(), _compose)


def lock_user_of_link(uid: str, token: str) -> User | None:
    """The lock makes a link work once, since a new password invalidates the token."""
    try:
        user = User.objects.select_for_update().get(
            pk=int(urlsafe_base64_decode(uid)), is_active=True
        )
    except (ValueError, User.DoesNotExist):
        return None
    return user if default_token_generator.check_token(user, token) else None


def _compose(user: User, seller: str) -> tuple[str, str, str]:
    link = mail.link(
        settings.PASSWORD_RESET_URL or public_url("/#/reset"),
        uid=urlsafe_base64_encode(str(user.pk).encode()),
        token=default_token_generator.make_token(user),
    )
    facts = {"seller": seller, "link": link}
    body = _(
        "Open this link within an hour to choose a new password for %(seller)s:\n\n"
        "%(link)s\n\n"
        "If you did not ask for this, ignore this message. Your password stays as it is."
    )
    return user.email, _("Reset your %(seller)s password") % facts, body % facts
