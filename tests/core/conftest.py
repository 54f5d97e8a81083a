from tests.notices.conftest import make_receiver, receiver  # noqa: F401
