"""The application for any WSGI server. With no broker it also does the background work."""

import os

from django.core.wsgi import get_wsgi_application

from billing.conf import setting
from config.server import startup

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
application = get_wsgi_application()
startup.require_safe_settings()

if not setting("CELERY_BROKER_URL"):
    from billing.background import start_threads

    start_threads()
