"""The page, in headless Chromium."""

import re
import sys
import threading
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

from support.console_rig import TOKEN, pixels
from support.live_peers import HOST, SIZE, TIMEOUT, number_of, read_clip, wait_for, write_clip
from unhaze.engine.settings import Settings
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording

expect = pytest.importorskip("playwright.sync_api").expect

_READ_CANVASES = """() => ["before", "after"].map((id) => {
    const source = document.getElementById(id);
    const copy = document.createElement("canvas");
    Object.assign(copy, {width: source.width, height: source.height});
    copy.getContext("2d").drawImage(source, 0, 0);
    return copy.toDataURL().split(",")[1];
})"""


def sides(page):
    return [pixels(b64decode(png)) for png in page.evaluate(_READ_CANVASES)]


def until_live(page):
    expect(page.locator("#signal")).to_have_text("Live")
    wait_for(lambda: sides(page)[1].shape[1::-1] == SIZE)
    return page


def until_it_moves(page):
    first = number_of(sides(page)[1])
    wait_for(lambda: number_of(sides(page)[1]) != first)


def place(page, across, down):
    box = page.locator("#picture").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


@pytest.fixture
def page(rig, visit):
    return until_live(visit(rig))


def test_the_picture_moves_and_its_sides_are_the_same_frame(rig, page):
    # `auto` might take a test pattern for a clear picture, and leave both sides alike.
    rig.session.change(method="dark-channel")
    wait_for(lambda: np.abs(np.subtract(*sides(page), dtype=int)).mean() > 8)
    numbers = set()
    while len(numbers) < 8:
        until_it_moves(page)
        before, after = sides(page)
        assert number_of(before) == number_of(after)
        assert np.abs(before.astype(int) - after).mean() > 4
        numbers.add(number_of(after))
    expect(page.locator("#rate .line")).to_have_attribute("d", re.compile(r"^M\d"))


def test_dragging_the_divider_uncovers_the_original(rig, page):
    def corner():
        """The last cell of the number: always dark, and darker once restored."""
        x, y = place(page, 0.93, 0.2)
        return pixels(page.screenshot(clip={"x": x, "y": y, "width": 4, "height": 4})).mean()

    rig.session.change(method="dark-channel")
    wait_for(lambda: corner() < 22)
    page.mouse.move(*place(page, 0.5, 0.5))
    page.mouse.down()
    page.mouse.move(*place(page, 0.98, 0.7), steps=3)
    page.mouse.up()
    assert corner() == pytest.approx(30, abs=4)
    divider = page.get_by_role("slider", name="divider")
    expect(divider).to_have_attribute("aria-valuenow", "98")
    divider.press("ArrowLeft")
    expect(divider).to_have_attribute("aria-valuenow", "96")
    assert rig.session.settings.ambient_light is None


def test_settings_go_to_the_pipeline_and_come_back_from_it(rig, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_label("Method").select_option("dark-channel")
    page.get_by_label("Strength").fill("1.5")
    page.get_by_label("Smoothing").press("Home")
    page.keyboard.press("c")
    command = "unhaze restore INPUT --method dark-channel --strength 1.5 --smoothing 0"
    assert wait_for(lambda: page.evaluate("navigator.clipboard.readText()")) == command
    wait_for(
        lambda: rig.session.applied_settings == Settings("dark-channel", strength=1.5, smoothing=0)
    )
    until_it_moves(page)

    rig.session.change(method="auto", strength=0.25)
    expect(page.get_by_label("Method")).to_have_value("auto")
    expect(page.locator("#strength-value")).to_have_text("25%")

    # As on another machine, where plain HTTP gets no clipboard interface.
    page.evaluate("navigator.clipboard.writeText = undefined")
    page.get_by_role("button", name="Copy command").click()
    wait_for(lambda: "--strength 0.25" in page.evaluate("navigator.clipboard.readText()"))


def test_only_a_click_while_picking_pins_the_light(rig, page):
    page.mouse.click(*place(page, 0.2, 0.6))
    page.keyboard.press("p")
    page.keyboard.press("Escape")
    page.mouse.click(*place(page, 0.2, 0.6))
    # Changes reach the server in order, so a pin would be there before this one.
    page.get_by_label("Strength").fill("1.5")
    wait_for(lambda: rig.session.settings.strength == 1.5)
    assert rig.session.settings.ambient_light is None
    page.get_by_role("button", name="Pick the light").click()
    page.mouse.click(*place(page, 0.95, 0.2))
    expect(page.locator("#pick")).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#light")).to_have_text("Pinned")
    levels = [round(255 * value) for value in rig.session.settings.ambient_light]
    assert levels == pytest.approx([30] * 3, abs=4)
    expect(page.locator("#swatch")).to_have_css("background-color", f"rgb{tuple(levels)}")
    page.keyboard.press("l")
    expect(page.locator("#light")).to_have_text("Automatic")
    assert rig.session.settings.ambient_light is None


def test_views_and_full_screen_by_keyboard(rig, page):
    page.keyboard.press("3")
    wait_for(lambda: np.ptp(sides(page)[1], axis=2).max() == 0)
    expect(page.locator("#divider")).to_be_hidden()
    assert rig.session.settings.view == "restored"
    page.keyboard.press("f")
    wait_for(lambda: page.evaluate("document.fullscreenElement !== null"))


def test_bypass_is_plain_to_see_and_keeps_the_picture_moving_in_any_view(rig, page):
    page.keyboard.press("3")
    page.keyboard.press("b")
    expect(page.locator("#bypassed")).to_be_visible()
    assert rig.session.bypass
    wait_for(lambda: np.ptp(sides(page)[1], axis=2).max() > 0)
    until_it_moves(page)
    rig.control("bypass")
    expect(page.locator("#bypassed")).to_be_hidden()


def test_every_recording_is_shown_with_the_disk_time_left(rig, page):
    rig.session.add_sink(Recording(Path("dive.mp4")))
    rig.session.add_raw_sink(RawRecording(Path("feed.mkv"), False, print))
    rows = [r"Restored .*dive\.mp4.* of disk left", r"Raw .*feed\.mkv.* of disk left"]
    expect(page.locator("#recordings li")).to_have_text([re.compile(row) for row in rows])


def test_a_page_of_another_origin_steers_with_the_token(make_rig, browser):
    rig, elsewhere = make_rig(sending=False, token=TOKEN), make_rig(sending=False)
    send = """(url) => fetch(url, {
        method: "POST", headers: {"Content-Type": "application/json"}, body: '{"strength_by": 0.5}'
    }).then((answer) => answer.status, () => "refused")"""
    url = f"http://{HOST}:{rig.port}/api/settings"
    with browser.new_context(bypass_csp=True) as context:
        page = context.new_page()
        page.goto(elsewhere.url, timeout=1000 * TIMEOUT)
        assert page.evaluate(send, url) == "refused"
        assert page.evaluate(send, f"{url}?token={TOKEN}") == 200
    assert rig.session.settings.strength == 1.5


def test_snapshot_and_recording(rig, page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Snapshot").click()
    assert download.value.suggested_filename.endswith(".png")
    assert pixels(Path(download.value.path()).read_bytes()).shape[1::-1] == SIZE

    page.get_by_role("button", name="Record").click()
    wait_for(Path(wait_for(lambda: rig.status()["recording"])["file"]).exists)
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#toast")).to_contain_text("Recording saved")
    assert read_clip(page.locator("#toast code").text_content())


def test_a_lost_signal_is_unmistakable_and_passes(rig, page, limits):
    rig.fall_silent()
    limits.enforce("signal")
    expect(page.get_by_role("alert")).to_have_text("Signal lost")
    x, y = place(page, 0.02, 0.8)
    assert pixels(page.screenshot(clip={"x": x, "y": y, "width": 80, "height": 40})).max() < 70
    rig.sender.start()
    until_it_moves(until_live(page))
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_lost_server_is_shown_and_the_page_reconnects(rig, page):
    rig.session.remove_sink(rig.console)
    expect(page.get_by_role("alert")).to_have_text("Server lost")
    expect(page.get_by_label("Method")).to_be_disabled()
    rig.serve()
    until_it_moves(until_live(page))


@pytest.mark.parametrize(
    ("frozen", "title"), [("server", "Server lost"), ("encoder", "Picture stalled")]
)
def test_a_freeze_that_closes_nothing_is_shown_too(rig, visit, frozen, title):
    page = until_live(visit(rig, patient=False))
    thaw, console = threading.Event(), rig.console
    loop = console._server._loop
    run = {"server": loop.call_soon_threadsafe, "encoder": console.gallery._encoder.submit}
    run[frozen](thaw.wait)
    try:
        expect(page.get_by_role("alert")).to_have_text(title)
    finally:
        thaw.set()
    until_it_moves(until_live(page))


def assert_in_reach(page):
    screen = page.viewport_size
    for control in page.locator("button:visible, select:visible, [type=range]:visible").all():
        box = control.bounding_box()
        assert min(box["width"], box["height"]) >= 44
        assert box["x"] + box["width"] <= screen["width"]
        assert box["y"] + box["height"] <= screen["height"]


def test_on_a_phone_on_its_side_nothing_needs_scrolling_to(rig, visit):
    page = until_live(visit(rig, has_touch=True))
    for width, height in [(844, 340), (667, 320)]:
        page.set_viewport_size({"width": width, "height": height})
        assert_in_reach(page)
        assert page.locator("#picture").bounding_box()["width"] > width / 2


def test_on_a_tablet_with_the_token(make_rig, visit):
    rig = make_rig("0.0.0.0")
    page = until_live(visit(rig, viewport={"width": 768, "height": 1024}, has_touch=True))
    assert_in_reach(page)
    rig.session.remove_sink(rig.console)
    rig.serve()
    expect(page.get_by_role("alert")).to_have_text("This link has expired")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses such names")
def test_a_source_s_name_stays_text(make_rig, visit):
    name = "<img src=x onerror=alert(1)>.mp4"
    page = visit(make_rig(source=str(write_clip(Path(name).resolve()))))
    expect(page.locator("#source")).to_contain_text(name)
    assert page.locator("#source *").count() == 0
