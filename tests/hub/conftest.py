from tests.receiver.conftest import browser  # noqa: F401
