from tests.tokens.conftest import service, user  # noqa: F401
