import unicodedata
from typing import Any, ClassVar

from django.conf import settings
from django.contrib.auth.base_user import BaseUserManager
from django.contrib.auth.models import AbstractUser
from django.db import models
from django.db.models.functions import Lower
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from accounts.roles import OWNER, Role, role_permissions
from billing.text import ascii_digits


def canonical_email(email: str) -> str:
    """The one spelling that is stored and looked up, whatever keyboard it was typed on."""
    return ascii_digits(unicodedata.normalize("NFKC", email)).strip().lower()


def languages() -> list[tuple[str, str]]:
    return settings.LANGUAGES


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=canonical_email(username or ""))

    def create_user(self, email: str, password: str | None = None, **fields: Any) -> "User":
        user = self.model(email=email, **fields)
        user.set_password(password)
        user.save(using=self._db)
        return user

    def create_superuser(self, email: str, password: str | None = None, **fields: Any) -> "User":
        return self.create_user(email, password, is_staff=True, is_superuser=True, **fields)


class User(AbstractUser):
    username = None  # type: ignore[assignment]
    email = models.EmailField(_("email address"), unique=True)
    # An account that staff or the seller's code makes is vouched for. Registration says False.
    email_verified = models.BooleanField("e-mail verified", default=True)
    pending_email = models.EmailField("changing e-mail to", blank=True, editable=False)
    language = models.CharField(_("language"), max_length=8, choices=languages, default="en")
    role = models.CharField(max_length=16, choices=Role, blank=True, default="", db_default="")

    USERNAME_FIELD = "email"
    REQUIRED_FIELDS: ClassVar[list[str]] = []

    objects: ClassVar[UserManager] = UserManager()  # type: ignore[assignment]

    class Meta:
        verbose_name = _("user")
        verbose_name_plural = _("users")
        constraints = [models.UniqueConstraint(Lower("email"), name="user_email_once_in_any_case")]

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.email = canonical_email(self.email)
        super().save(*args, **kwargs)

    def clean(self) -> None:
        self.email = canonical_email(self.email)

    def set_password(self, raw_password: str | None) -> None:
        self.pending_email = ""  # Whoever knew the old password may have asked for the change.
        super().set_password(raw_password)

    @property
    def role_name(self) -> str:
        return OWNER if self.is_superuser else self.role

    def role_set(self, name: str) -> None:
        """A role makes them staff. With none, they keep their groups. The caller saves."""
        self.is_staff, self.is_superuser = self.is_staff or bool(name), name == OWNER
        self.role = "" if name == OWNER else name

    def _role_permissions(self, obj: Any = None) -> frozenset[str]:
        return role_permissions(self.role if self.is_active and self.is_staff and not obj else "")

    def get_all_permissions(self, obj: Any = None) -> set[str]:
        return super().get_all_permissions(obj) | self._role_permissions(obj)

    def has_perm(self, perm: str, obj: Any = None) -> bool:
        return perm in self._role_permissions(obj) or super().has_perm(perm, obj)

    def has_module_perms(self, app_label: str) -> bool:
        by_role = any(name.startswith(f"{app_label}.") for name in self._role_permissions())
        return by_role or super().has_module_perms(app_label)


class EndedFamily(models.Model):
    """A family of refresh tokens, none of which works any more."""

    id = models.CharField(primary_key=True, max_length=255)
    ended_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.id
