"""Customer takes the place of Wallet, and of every foreign key to the user model.

It is one transaction, so a failure leaves the old tables as they were. It cannot be reversed.
"""

from importlib import import_module
from itertools import islice

import django.utils.timezone
from django.conf import settings
from django.db import migrations, models
from django.db.models import CASCADE, PROTECT, SET_NULL, Exists, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce

import billing.models.customers

ledger_guard = import_module("billing.migrations.0002_ledger_only_grows")

# Each model that pointed at a user, with the options of its new key.
OWNED = {
    "email": {"on_delete": CASCADE},
    "event": {"on_delete": PROTECT},
    "hold": {"on_delete": PROTECT},
    "idempotencykey": {"on_delete": CASCADE, "db_index": False, "db_constraint": False},
    "ledgerentry": {"on_delete": PROTECT, "db_index": False, "db_constraint": False},
    "payment": {"on_delete": PROTECT, "db_index": False},
    "paymentintent": {"on_delete": PROTECT},
    "subscription": {"on_delete": PROTECT},
}


def create_customers(apps, schema_editor):
    def table(name):
        return apps.get_model("billing", name).objects.using(schema_editor.connection.alias)

    def first_row_of(name):
        own = table(name).filter(user_id=OuterRef("user_id"))
        return Subquery(own.order_by("created_at").values("created_at")[:1])

    # Every write made a wallet first, but a wallet could be deleted by hand.
    for name in OWNED.keys() - {"idempotencykey", "ledgerentry"}:
        lost = table(name).filter(~Exists(table("wallet").filter(user_id=OuterRef("user_id"))))
        for user_id in set(lost.values_list("user_id", flat=True)):
            table("wallet").create(user_id=user_id)

    Customer = apps.get_model("billing", "customer")
    wallets = table("wallet").order_by("pk").values("user_id", "tokens_held", "low_balance_noted")
    remaining = iter(wallets)
    while batch := list(islice(remaining, 1000)):
        table("customer").bulk_create(Customer(**wallet) for wallet in batch)
    table("customer").update(
        created_at=Coalesce(
            first_row_of("subscription"), first_row_of("paymentintent"), "created_at"
        )
    )

    owner = table("customer").filter(user_id=OuterRef("user_id")).values("pk")
    for name in OWNED:
        table(name).update(customer_id=Subquery(owner))
    # These had no constraint, so a user who was deleted in SQL could leave some behind.
    table("idempotencykey").filter(customer=None).delete()
    if schema_editor.connection.vendor == "postgresql":
        # A table cannot be altered while it has checks waiting for the commit.
        schema_editor.execute("SET CONSTRAINTS ALL IMMEDIATE")


def keep_permissions(apps, schema_editor):
    """Staff who could see wallets can see customers."""
    database = schema_editor.connection.alias
    types = apps.get_model("contenttypes", "ContentType").objects.using(database)
    permissions = apps.get_model("auth", "Permission").objects.using(database)
    for action in ("add", "change", "delete", "view"):
        permissions.filter(content_type__app_label="billing", codename=f"{action}_wallet").update(
            codename=f"{action}_customer", name=f"Can {action} customer"
        )
    types.filter(app_label="billing", model="wallet").update(model="customer")
    types.model.objects.clear_cache()


def customer_key(**options):
    return models.ForeignKey("billing.customer", related_name="+", **options)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0007_failed_jobs"),
        ("auth", "0012_alter_user_first_name_max_length"),
        ("contenttypes", "0002_remove_content_type_name"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            "Customer",
            [
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "external_id",
                    models.CharField(
                        "customer id",
                        default=billing.models.customers.new_external_id,
                        max_length=200,
                        null=True,
                        unique=True,
                    ),
                ),
                ("email", models.CharField("e-mail", blank=True, max_length=254)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("language", models.CharField(blank=True, max_length=10)),
                ("is_active", models.BooleanField("active", default=True)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("erased_at", models.DateTimeField(blank=True, editable=False, null=True)),
                ("tokens_held", models.PositiveBigIntegerField(default=0, editable=False)),
                ("low_balance_noted", models.BooleanField(default=False, editable=False)),
                (
                    "user",
                    models.OneToOneField(
                        settings.AUTH_USER_MODEL, SET_NULL, blank=True, null=True, related_name="+"
                    ),
                ),
            ],
        ),
        migrations.RunPython(ledger_guard.unprotect),
        # Before the rows are rewritten, so that the old indexes need not follow them.
        migrations.RemoveConstraint("idempotencykey", "idempotency_key_once"),
        migrations.RemoveIndex("ledgerentry", "entry_by_user"),
        migrations.RemoveIndex("ledgerentry", "entry_usage"),
        migrations.RemoveIndex("payment", "payment_by_user"),
        migrations.RemoveIndex("hold", "hold_open"),
        migrations.RemoveConstraint("subscription", "subscription_one_active"),
        migrations.RemoveIndex("subscription", "subscription_live"),
        *(
            migrations.AddField(
                name,
                "customer",
                customer_key(null=True, on_delete=PROTECT, db_index=False, db_constraint=False),
            )
            for name in OWNED
        ),
        migrations.RunPython(create_customers),
        *(migrations.RemoveField(name, "user") for name in OWNED),
        *(
            migrations.AlterField(name, "customer", customer_key(**options))
            for name, options in OWNED.items()
        ),
        migrations.AddConstraint(
            "idempotencykey",
            models.UniqueConstraint(
                fields=("customer", "caller", "key"), name="idempotency_key_once"
            ),
        ),
        migrations.AddIndex(
            "ledgerentry", models.Index(fields=["customer", "-id"], name="entry_by_customer")
        ),
        migrations.AddIndex(
            "ledgerentry",
            models.Index(
                fields=["customer", "created_at"], condition=Q(kind="spend"), name="entry_usage"
            ),
        ),
        migrations.AddIndex(
            "payment", models.Index(fields=["customer", "-id"], name="payment_by_customer")
        ),
        migrations.AddIndex(
            "hold",
            models.Index(
                fields=["customer", "expires_at"], condition=Q(status="open"), name="hold_open"
            ),
        ),
        migrations.AddConstraint(
            "subscription",
            models.UniqueConstraint(
                fields=("customer",), condition=Q(status="active"), name="subscription_one_active"
            ),
        ),
        migrations.AddIndex(
            "subscription",
            models.Index(
                fields=["customer"],
                condition=Q(status__in=("active", "queued")),
                name="subscription_live",
            ),
        ),
        migrations.DeleteModel("Wallet"),
        migrations.RunPython(keep_permissions),
        migrations.RunPython(ledger_guard.protect),
    ]
