import os
import shutil

import pytest

from support.live_peers import TIMEOUT

# Keeps the browser from calling home.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Set by `platforms/run firefox`.
FIREFOX = os.environ.get("UNHAZE_TEST_FIREFOX")


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker("browser")


# Not for the whole session: Playwright keeps an event loop running on the main thread.
@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium or FIREFOX):
        pytest.skip("no chromium on PATH")
    playwright.expect.set_options(timeout=1000 * TIMEOUT)
    with playwright.sync_playwright() as driver:
        if FIREFOX:
            # This channel drives an ordinary Firefox, by WebDriver BiDi.
            yield driver.firefox.launch(channel="moz-firefox", executable_path=FIREFOX)
        else:
            yield driver.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-quic"])


@pytest.fixture
def new_page(browser):
    """Gives a blank page. Any script error or request to another address fails the test."""
    contexts, faults = [], []

    def new_page(port, **options):
        if FIREFOX and options.get("has_touch"):
            pytest.skip("Playwright cannot make Firefox imitate a touch screen")
        contexts.append(
            browser.new_context(**{"viewport": {"width": 1100, "height": 560}, **options})
        )
        contexts[-1].set_default_timeout(1000 * TIMEOUT)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console", lambda entry: "Security Policy" in entry.text and faults.append(entry.text)
        )
        page.on("request", lambda sent: f"127.0.0.1:{port}/" in sent.url or faults.append(sent.url))
        return page

    yield new_page
    for context in contexts:
        context.close()
    assert not faults
