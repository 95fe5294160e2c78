"""Holding the correction, the haze level, and the sliders that only auto has."""

import re

import numpy as np
import pytest

from support.live_peers import wait_for
from support.live_runs import Collector
from support.pages import expect, press
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.live.sinks.pictures import private_view


def test_the_held_correction_reaches_the_outputs_until_it_is_released(rig):
    rig.control("settings", {"denoise": 0})
    assert rig.status()["locked"] is False
    assert rig.control("lock")["locked"] is True
    held = rig.session.settings
    assert rig.control("lock", {"on": True})["locked"] and rig.session.settings == held
    rig.session.add_sink(sink := Collector())

    def is_held():
        (last,) = sink.more(1)
        wanted = Engine(held).process(private_view(last.original.frame), None)
        return np.array_equal(private_view(last.frame).to_ndarray(), wanted.to_ndarray())

    wait_for(is_held)
    assert rig.control("lock", {})["locked"] is False
    assert rig.control("lock", {"on": False})["locked"] is False
    wait_for(lambda: not is_held())


def test_before_the_first_frame_there_is_no_haze_and_nothing_to_hold(make_rig):
    rig = make_rig(sending=False)
    assert rig.ask("/api/lock", "POST") == (409, b"There is no correction to hold yet.")
    assert (rig.status()["haze"], rig.status()["locked"]) == (None, False)
    code, answer = rig.post("settings", {"lock": "reef.jpg"})
    assert (code, answer) == (400, b"the console cannot set 'lock'")


@pytest.mark.parametrize("method", ["auto", "dark-channel"])
def test_the_haze_is_that_of_the_last_frame(rig, method):
    rig.control("settings", {"method": method})
    wait_for(lambda: rig.session.applied_settings.method == method)
    frames = rig.status()["frames"]
    wait_for(lambda: rig.status()["frames"] > frames + 2)
    rig.fall_silent()
    assert 0 < rig.status()["haze"] < 1
    assert rig.status()["haze"] == pytest.approx(rig.session.estimate.haze, abs=0.001)


def test_a_published_method_ignores_what_only_auto_has_and_auto_gets_it_back(rig):
    rig.control("lock")
    status = rig.control("settings", {"method": "dark-channel", "clarity": 0.5, "water": -1})
    assert (status["locked"], status["settings"]["clarity"]) == (False, 0)
    code, answer = rig.ask("/api/lock", "POST")
    assert (code, b"Only auto" in answer) == (400, True)
    wait_for(lambda: rig.session.applied_settings.method == "dark-channel")
    frames = rig.status()["frames"]
    wait_for(lambda: rig.status()["frames"] > frames + 2)
    assert rig.status()["problems"] == []
    status = rig.control("settings", {"method": "auto", "water": 0})
    assert (status["locked"], status["settings"]["clarity"]) == (True, 0.5)


def test_every_tab_shows_the_hold_and_the_haze_and_what_the_method_lacks(rig, visit):
    pages = first, second = visit(rig), visit(rig)
    for page in pages:
        expect(page.locator("#haze b")).to_have_text(re.compile(r"^\d+$"))
    press(first, "h")
    for page in pages:
        expect(page.locator("#hold")).to_have_text("Held")
    second.get_by_role("button", name="Hold the correction", pressed=True).click()
    expect(first.locator("#hold")).to_have_attribute("aria-pressed", "false")
    second.close()

    first.get_by_text("Fine tuning").click()
    first.get_by_label("Clarity").fill("0.5")
    wait_for(lambda: rig.session.settings == Settings(clarity=0.5))
    rig.control("settings", {"method": "dark-channel"})
    for name in ("clarity", "water"):
        expect(first.locator(f"#{name}")).to_be_disabled()
        expect(first.locator(f"#{name}-value")).to_have_text("auto only")
    press(first, "h")
    expect(first.locator("#toast")).to_contain_text("Only auto can hold")
    rig.control("settings", {"method": "auto"})
    expect(first.locator("#clarity-value")).to_have_text("+50")
    rig.control("bypass")
    expect(first.locator("#haze b")).to_have_text("–")
