import pytest
from app_page import Tab
from browser import chromium, udov_app, watched_context


# Playwright holds the thread's event loop, so it must end before other folders' tests begin.
@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with udov_app(tmp_path_factory.mktemp("app")) as server:
        yield server


@pytest.fixture
def context(browser):
    """Fails the test on any console error, and on any request to another machine."""
    with watched_context(browser) as context:
        yield context


@pytest.fixture(scope="package")
def shared_tab(browser, server):
    with watched_context(browser, has_touch=True) as context:
        yield Tab(context, server.url)


@pytest.fixture
def tab(shared_tab):
    """At the start of ring-jam, in cells. Loading the page takes seconds, so tests share it."""
    page = shared_tab.page
    page.set_viewport_size({"width": 1366, "height": 768})
    page.emulate_media(color_scheme="light")
    page.evaluate("document.querySelector('.udov-form').open = false")
    shared_tab.open()
    yield shared_tab
    faults, page.context.faults[:] = page.context.faults[:], []
    assert not faults
