import shutil

import pytest

from support.console_rig import TIMEOUT, Rig

# Keeps the browser from calling home.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rigs = []

    def make_rig(*arguments, **options):
        rigs.append(Rig(*arguments, **options))
        return rigs[-1]

    yield make_rig
    for rig in rigs:
        rig.close()


@pytest.fixture
def rig(make_rig):
    return make_rig()


# Not for the whole session: Playwright keeps an event loop running on the main thread.
@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("no chromium on PATH")
    playwright.expect.set_options(timeout=1000 * TIMEOUT)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens a rig's page. Any script error or request to another address fails the test."""
    contexts, faults = [], []

    def visit(rig, **options):
        contexts.append(
            browser.new_context(**{"viewport": {"width": 1100, "height": 560}, **options})
        )
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda entry: "Security Policy" in entry.text and faults.append(entry.text)
        )
        page.on(
            "request", lambda sent: f"127.0.0.1:{rig.port}/" in sent.url or faults.append(sent.url)
        )
        page.goto(rig.url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
