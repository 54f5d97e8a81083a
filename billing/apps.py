from django.apps import AppConfig, apps
from django.contrib.auth import get_user_model
from django.db.models.signals import pre_delete


class BillingConfig(AppConfig):
    name = "billing"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from billing import checks  # noqa: F401  Importing registers them.
        from billing.gateways import oauth
        from billing.services.erasure.customers import user_deleting
        from billing.services.gateway_calls.token_store import DatabaseTokenStore

        oauth.store = DatabaseTokenStore()

        # Django names a proxy, not the user model, as the sender when a proxy is deleted.
        user_model = get_user_model()._meta.concrete_model
        for model in apps.get_models():
            if model._meta.concrete_model is user_model:
                pre_delete.connect(user_deleting, sender=model)
