"""The page under fingers, double clicks, the keyboard alone, and other viewers."""

from pathlib import Path
from threading import Event

import pytest

from support.live_peers import TIMEOUT, wait_for
from support.pages import double_click, expect, place, press
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.tuner import Tuner
from unhaze.live.sinks.recording import Recording

PHONE = {"viewport": {"width": 390, "height": 664}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def live(rig, visit):
    def live(**options):
        page = visit(rig, **options)
        expect(page.locator("#signal")).to_have_text("Live")
        return page

    return live


def swipe(page, start, across, down):
    finger, (x, y) = page.context.new_cdp_session(page), start
    for step in range(11):
        point = {"x": x + across * step / 10, "y": y + down * step / 10}
        kind = "touchMove" if step else "touchStart"
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_on_a_phone_a_scroll_changes_no_slider_and_the_picture_stays_in_sight(rig, live):
    page, sent = live(**PHONE), []
    page.on("request", lambda request: request.method == "POST" and sent.append(request.post_data))
    page.get_by_text("Fine tuning").tap()
    dock = page.locator("footer")
    wait_for(lambda: dock.evaluate("dock => dock.scrollTop") > 0)
    picture = page.locator("#picture").bounding_box()
    assert picture["height"] > 215
    assert 0 < picture["y"] < dock.bounding_box()["y"] - picture["height"] + 1

    swipe(page, place(page, "#warmth", 0.5), 50, 3)
    wait_for(lambda: rig.session.settings.warmth > 0.4)
    scrolled = dock.evaluate("dock => dock.scrollTop")
    swipe(page, place(page, "#tint", 0.9), 3, 90)
    wait_for(lambda: dock.evaluate("dock => dock.scrollTop") < scrolled)
    expect(page.locator("#tint")).to_have_value("0")
    assert sent and not any("tint" in body for body in sent)


def test_a_tap_sets_a_slider(rig, live):
    page = live(**PHONE)
    page.touchscreen.tap(*place(page, "#strength", 0.9))
    wait_for(lambda: rig.session.settings.strength > 1.7)


def test_in_full_screen_fine_tuning_leaves_the_picture_free(live):
    page = live()
    press(page, "f")
    wait_for(lambda: page.evaluate("document.fullscreenElement !== null"))
    page.get_by_text("Fine tuning").click()
    picture, dock = (page.locator(each).bounding_box() for each in ("#picture", "footer"))
    assert picture["y"] + picture["height"] <= dock["y"] + 1


def test_reset_returns_to_the_start_and_can_be_undone(rig, live):
    page = live()
    expect(page.get_by_role("button", name="Reset")).to_be_disabled()
    rig.session.change(strength=1.5, warmth=0.3, smoothing=2, ambient_light=(0.5, 0.5, 0.5))
    expect(page.locator("#strength-value")).to_have_text("150%")
    page.get_by_text("Strength").dblclick()
    tuned = Settings(warmth=0.3, smoothing=2, ambient_light=(0.5, 0.5, 0.5))
    wait_for(lambda: rig.session.settings == tuned)
    page.get_by_role("button", name="Reset").dblclick()
    wait_for(lambda: rig.session.settings == Settings())
    page.locator("#toast button").dispatch_event("click")
    wait_for(lambda: rig.session.settings == tuned)


def test_the_light_is_picked_by_keyboard_and_every_viewer_sees_where(rig, live):
    first, second = live(), live()
    first.get_by_role("button", name="Pick the light").click()
    first.mouse.click(*place(first, "#picture", 0.2, 0.8))
    expect(second.locator("#pin")).to_be_visible()
    second.get_by_role("button", name="Pick the light").focus()
    press(second, "Enter", *["Shift+ArrowRight"] * 4, *["ArrowRight"] * 5, *["Shift+ArrowUp"] * 3)
    expect(second.locator("#crosshair")).to_be_visible()
    press(second, "Enter")
    where = place(first, "#picture", 0.95, 0.2)
    wait_for(lambda: place(first, "#pin", 0.5) == pytest.approx(where, abs=2))
    assert rig.session.settings.ambient_light == pytest.approx([30 / 255] * 3, abs=0.02)
    expect(second.locator("#pick")).to_have_attribute("aria-pressed", "false")
    rig.control("settings", {"ambient_light": [0.5, 0.5, 0.5]})
    expect(first.locator("#pin")).to_be_hidden()


def test_letters_in_the_list_of_methods_are_no_shortcuts(rig, live):
    page, sent = live(), []
    page.on("request", lambda request: sent.append(request.url))
    page.get_by_label("Method").focus()
    page.keyboard.type("dark")
    wait_for(lambda: rig.session.settings.method == "dark-channel")
    press(page, "Tab", "b")
    expect(page.locator("#bypassed")).to_be_visible()
    assert not any("record" in url for url in sent)


def test_double_clicks_start_and_stop_one_recording(rig, live):
    page = live()
    button = page.locator("#record")
    double_click(page, button, lambda: expect(button).to_contain_text("Stop"))
    name = wait_for(lambda: rig.status()["recording"])["file"]
    expect(button).not_to_have_text("Stop 0:00")
    double_click(page, button, lambda: expect(button).to_have_text("Record"))
    expect(page.locator("#toast")).to_contain_text("Recording saved")
    double_click(page, page.locator("#bypass"))
    expect(page.locator("#bypassed")).to_be_visible()
    assert (rig.session.bypass, rig.status()["recording"]) == (True, None)
    assert [path.name for path in Path().iterdir()] == [name]


def test_a_failure_can_be_dismissed_and_the_next_is_shown(rig, live):
    def fail_to_record(name):
        recording = Recording(Path(name))
        Path(name).mkdir()
        rig.session.add_sink(recording)
        expect(page.locator("#problems li:visible")).to_contain_text([name])

    page = live()
    fail_to_record("first.mp4")
    page.locator("#problems").get_by_role("button", name="Dismiss").press("Enter")
    fail_to_record("second.mp4")
    expect(page.locator("#problems li:visible")).to_have_count(1)


def test_the_sender_is_not_blamed_while_a_first_run_compiles(make_rig, visit, monkeypatch):
    compiled, prepare = Event(), Tuner.prepare
    monkeypatch.setattr(Tuner, "prepare", lambda self: compiled.wait(TIMEOUT) and prepare(self))
    page = visit(make_rig(sending=False, waits=False))
    expect(page.get_by_role("alert")).to_have_text("Getting ready for this computer")
    compiled.set()
    expect(page.get_by_role("alert")).to_have_text("Waiting for the source")
