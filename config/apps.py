from importlib import import_module

from django.apps import AppConfig


class ServerConfig(AppConfig):
    name = "config"

    def ready(self) -> None:
        # Billing's tasks are sent through whichever Celery app was made first.
        import_module("config.celery")
