import pytest
from app_page import Tab
from browser import chromium, udov_app, watched_context


# Playwright holds the thread's event loop, so it must end before other modules' tests begin.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with udov_app(tmp_path_factory.mktemp("app")) as server:
        yield server


@pytest.fixture
def context(browser):
    """Fails the test on any console error, and on any request to another machine."""
    with watched_context(browser) as context:
        yield context


@pytest.fixture
def tab(server, context):
    return Tab(context, server.url)
