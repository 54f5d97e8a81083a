from tests.admin.conftest import owner  # noqa: F401
