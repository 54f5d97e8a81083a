from django.apps import AppConfig
from django.db.models.signals import pre_delete


class AccountsConfig(AppConfig):
    name = "accounts"

    def ready(self) -> None:
        from accounts.deletion import remove_traces

        pre_delete.connect(remove_traces, sender=self.get_model("User"))
