"""Chromium, driven by Playwright. Use `page` with `live_server` or `servers.serve`."""

import asyncio
import shutil
from contextlib import contextmanager

import pytest
from django.db import connections

from tests.support.servers import unavailable

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"


@contextmanager
def _playwright_loop(loop):
    """Playwright leaves its event loop marked as running in this thread. Django then refuses
    queries and keeps a second set of connections, so the mark lasts only as long as this block.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
        asyncio._set_running_loop(loop)
        try:
            yield
        finally:
            if asyncio._get_running_loop():
                connections.close_all()
            asyncio._set_running_loop(None)


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    executable = next(filter(None, map(shutil.which, NAMES)), None)
    if not executable:
        unavailable("Chromium is not on PATH")
    with _playwright_loop(None):
        playwright = sync_playwright().start()
        chromium = playwright.chromium.launch(executable_path=executable, args=[LOOPBACK_ONLY])
    yield chromium
    with _playwright_loop(chromium._loop):
        chromium.close()
        playwright.stop()


@pytest.fixture
def page(browser, transactional_db):
    with _playwright_loop(browser._loop):
        context = browser.new_context(locale="en-US")
        context.set_default_timeout(15_000)
        yield context.new_page()
        context.close()
