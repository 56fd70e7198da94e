import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import CHROMIUM, App, launch, serve
from tests.support import require


@pytest.fixture(scope="session")
def browser():
    require(CHROMIUM, "needs chromium on PATH")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="session")
def url(browser):
    with serve() as address:
        yield address


@pytest.fixture
def app(browser, url):
    app = App(browser, url)
    yield app
    app.shot("last")
    app.context.close()
