import gc
import re
import shutil

import pytest

from support.console_rig import Rig
from support.live_peers import TIMEOUT

# Keeps the browser from calling home.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def make_rig(tmp_path, monkeypatch, limits):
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


@pytest.fixture
def server_log(caplog):
    """Gives what the console's thread has logged. Other tests' garbage complains as it goes."""
    gc.collect()
    caplog.clear()
    return lambda: [record for record in caplog.records if record.threadName == "unhaze-console"]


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


def without_watchdog(route):
    """A hiccup of a busy machine would otherwise put an alarm between a click and its target."""
    response = route.fetch()
    script, count = re.subn(r"(?<=const (?:SILENCE|STALLED)_MS = )\d+", "1e9", response.text())
    assert count == 1
    route.fulfill(response=response, body=script)


@pytest.fixture
def visit(browser):
    """Opens a rig's page. Any script error or request to another address fails the test."""
    contexts, faults = [], []

    def visit(rig, patient=True, **options):
        contexts.append(
            browser.new_context(**{"viewport": {"width": 1100, "height": 560}, **options})
        )
        contexts[-1].set_default_timeout(1000 * TIMEOUT)
        page = contexts[-1].new_page()
        if patient:
            page.route(re.compile(r"/(link|main)\.js$"), without_watchdog)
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
