import gc
import re

import pytest

from support.console_rig import Rig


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


def without_watchdog(route):
    """A hiccup of a busy machine would otherwise put an alarm between a click and its target."""
    response = route.fetch()
    script, count = re.subn(r"(?<=const (?:SILENCE|STALLED)_MS = )\d+", "1e9", response.text())
    assert count == 1
    route.fulfill(response=response, body=script)


@pytest.fixture
def visit(new_page):
    def visit(rig, patient=True, **options):
        page = new_page(rig.port, **options)
        if patient:
            page.route(re.compile(r"/(link|main)\.js$"), without_watchdog)
        page.goto(rig.url)
        return page

    return visit
