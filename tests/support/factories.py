"""Test data. Every default is fixed or numbered, never random."""

from decimal import Decimal

import factory
from django.conf import settings
from django.contrib.auth.models import Group, Permission
from factory.django import DjangoModelFactory, Password

from billing.models import Coupon, Customer, FullPlan, TokenPlan
from billing.models.notices import Endpoint

PASSWORD = "correct-horse-battery"
PRICES = {"IRT": "50000", "PEN": "19.90", "XOF": "3000", "USD": "5.00"}


def _permissions(codenames):
    return [Permission.objects.get(codename=codename) for codename in codenames]


class UserFactory(DjangoModelFactory):
    class Meta:
        model = settings.AUTH_USER_MODEL
        skip_postgeneration_save = True

    email = factory.Sequence("user{:05}@example.com".format)
    password = Password(PASSWORD)


class StaffFactory(UserFactory):
    """`permissions` are codenames, such as "refund_payment"."""

    is_staff = True

    @factory.post_generation
    def permissions(user, create, codenames):
        if codenames:
            user.user_permissions.set(_permissions(codenames))


class SuperuserFactory(StaffFactory):
    is_superuser = True


class GroupFactory(DjangoModelFactory):
    class Meta:
        model = Group
        skip_postgeneration_save = True

    name = factory.Sequence("Group {}".format)

    @factory.post_generation
    def permissions(group, create, codenames):
        if codenames:
            group.permissions.set(_permissions(codenames))


class CustomerFactory(DjangoModelFactory):
    """A customer with no user, unless one is given."""

    class Meta:
        model = Customer

    external_id = factory.Sequence("customer-{:05}".format)


class PlanFactory(DjangoModelFactory):
    """`prices` maps currencies to prices. The first is the plan's own."""

    prices = PRICES

    @classmethod
    def _create(cls, model, prices, **fields):
        (currency, price), *others = prices.items()
        plan = super()._create(model, price=Decimal(price), currency=currency, **fields)
        for currency, price in others:
            plan.other_prices.create(currency=currency, price=Decimal(price))
        return plan


class TokenPlanFactory(PlanFactory):
    class Meta:
        model = TokenPlan

    name = "Pack"
    tokens_included = 1000


class FullPlanFactory(PlanFactory):
    class Meta:
        model = FullPlan

    name = "Monthly"
    tokens_included = 5000
    duration_days = 30


class CouponFactory(DjangoModelFactory):
    """10% off, unless `amount_off` is given."""

    class Meta:
        model = Coupon

    code = "Spring10"
    amount_off = None
    percent_off = factory.LazyAttribute(lambda coupon: None if coupon.amount_off else 10)


class EndpointFactory(DjangoModelFactory):
    class Meta:
        model = Endpoint

    url = "https://example.com/webhooks"
