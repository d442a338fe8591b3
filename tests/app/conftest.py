import pytest

from support.site import started_chromium


@pytest.fixture(scope="module")
def chromium():
    """Playwright keeps an event loop running, which must not outlive the tests that want it."""
    with started_chromium() as browser:
        yield browser
