"""No edit is lost or misplaced, whatever happens to the card and however many tabs are open."""

import shutil
import time

import pytest

from support.ffmpeg_tools import H264, make
from support.live_peers import wait_for
from support.pages import click_in_a_row, double_click, expect, open_file, place, press, shown, tile

UNTOUCHED = {"settings": {}, "start": None, "end": None}
WARM = UNTOUCHED | {"settings": {"warmth": 0.4}}


def edits(rig):
    return [item["edit"] for item in rig.do("gallery")["items"]]


def copy_warmth_to_all(page):
    open_file(page, "dive.mp4")
    page.get_by_label("Warmth").fill("0.4")
    page.get_by_role("button", name="Copy to…").click()
    page.get_by_role("button", name="Select all").click()


def test_copying_stores_every_target_though_one_has_vanished(rig, open_studio, card, visit):
    page = visit(rig)
    copy_warmth_to_all(page)
    away = (card / "DCIM/fog.jpg").rename(card.parent / "fog.jpg")
    page.get_by_role("button", name="Apply to 2 files").click()
    expect(page.locator(".marks")).to_have_text(["Edited"] * 3)
    wait_for(lambda: len(list(rig.edits.glob("*.json"))) == 3)
    away.rename(card / "DCIM/fog.jpg")
    assert edits(open_studio(card)) == [WARM] * 3


def test_tiles_follow_a_card_and_an_edit_made_while_it_is_out_is_kept(
    rig, open_studio, card, visit
):
    page = visit(rig)
    expect(page.locator(".tile.drawn")).to_have_count(3)
    open_file(page, "dive.mp4")
    away = card.rename(card.with_name("away"))
    expect(page.locator("#file-notes")).to_contain_text("Was its card taken out?")
    page.get_by_label("Warmth").fill("0.4")
    wait_for(lambda: edits(open_studio(away))[0] == WARM)
    press(page, "Escape")
    expect(page.locator(".tile.missing")).to_have_count(3)

    tile(page, "fog.jpg").get_by_role("button").click()
    expect(page.locator("#failure")).to_contain_text("The file is gone")
    away.rename(card)
    expect(page.locator("#picture")).to_be_visible()
    press(page, "Escape")
    expect(page.locator(".tile")).to_have_class(["tile drawn"] * 3)
    expect(page.locator(".marks")).to_have_text(["Edited", "", ""])


def test_another_card_at_the_same_path_has_its_own_edits(rig, card, visit):
    other = card.with_name("other")
    (other / "DCIM").mkdir(parents=True)
    make(other / "DCIM/dive.mp4", "-f lavfi -i testsrc2=64x48:25:d=1", H264)
    trimmed = WARM | {"start": 1.5}
    rig.do("edits", **{rig.id_of("dive.mp4"): trimmed})
    page = visit(rig)
    open_file(page, "dive.mp4")
    expect(page.locator("#untrim")).to_have_text("Keeps 0:00.50")

    first = card.rename(card.with_name("first"))
    other.rename(card)
    expect(page.locator("#length")).to_have_text("0:01.00")
    expect(page.locator("#untrim")).to_be_hidden()
    expect(page.locator("#warmth-value")).to_have_text("0")
    assert edits(rig) == [UNTOUCHED]

    card.rename(other)
    first.rename(card)
    expect(page.locator("#untrim")).to_have_text("Keeps 0:00.50")
    assert edits(rig) == [trimmed, UNTOUCHED, UNTOUCHED]


def test_two_copies_of_a_file_are_seen_to_share_an_edit(open_studio, card, visit):
    shutil.copy(card / "DCIM/fog.jpg", card / "fog.jpg")
    page = visit(open_studio(card))
    page.locator(".face").first.click()
    page.get_by_label("Warmth").fill("0.4")
    expect(page.locator("#file-notes")).to_contain_text("here 2 times")
    expect(page.locator(".marks")).to_have_text(["Edited", "", "Edited", ""])


@pytest.mark.parametrize("studios", [1, 2])
def test_changes_reach_every_tab_and_a_tab_that_is_behind_erases_none(
    rig, open_studio, card, visit, studios
):
    first, second = visit(rig), visit(rig if studios == 1 else open_studio(card))
    for page in (first, second):
        open_file(page, "dive.mp4")
    second.route("**/gallery", lambda route: route.abort())
    first.get_by_label("Warmth").fill("0.4")
    first.mouse.click(*place(first, "#timeline", 30.5 / 60))
    first.get_by_role("button", name="Start here").click()
    wait_for(lambda: edits(rig)[0] == WARM | {"start": 1})
    expect(second.locator("#warmth-value")).to_have_text("0")
    second.get_by_label("Tint").fill("0.2")
    expect(first.locator("#tint-value")).to_have_text("+20")
    assert edits(rig)[0] == {"settings": {"warmth": 0.4, "tint": 0.2}, "start": 1, "end": None}

    second.unroute("**/gallery")
    expect(second.locator("#untrim")).to_have_text("Keeps 0:01.00")
    second.get_by_role("button", name="Undo").click()
    expect(first.locator("#tint-value")).to_have_text("0")
    assert edits(rig)[0] == WARM | {"start": 1}


def test_a_change_waits_for_a_network_that_is_down(rig, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    page.route("**/edits", lambda route: route.abort())
    with page.expect_event("requestfailed"):
        page.get_by_label("Warmth").fill("0.4")
    page.unroute("**/edits")
    wait_for(lambda: edits(rig)[0] == WARM)


def test_the_undo_beside_settings_copied_undoes_the_copying_alone(rig, visit):
    page = visit(rig)
    copy_warmth_to_all(page)
    page.get_by_role("button", name="Apply to 2 files").click()
    undo = page.locator("#toast button").element_handle()
    open_file(page, "fog.jpg")
    page.get_by_label("Tint").fill("0.2")
    undo.dispatch_event("click")  # On a slow machine the notice has faded by now.
    tinted = UNTOUCHED | {"settings": {"tint": 0.2}}
    wait_for(lambda: edits(rig) == [WARM, tinted, UNTOUCHED])


@pytest.mark.parametrize("control", ["#warmth", "#reset", "#mark-out"])
def test_a_double_click_on_a_tile_only_opens_it(open_studio, card, visit, control):
    for number in range(24):
        shutil.copy(card / "DCIM/dive.mp4", card / f"{number}.mp4")
    rig = open_studio(card)
    edit = WARM | {"start": 0.5}
    rig.do("edits", **{item["id"]: edit for item in rig.items().values()})
    page = visit(rig)
    open_file(page, "0.mp4")
    x, y = place(page, control, 0.3)
    press(page, "Escape")
    expect(page.locator("#viewer")).to_be_hidden()
    page.mouse.click(x, y)
    shown(page)
    for count in (2, 3):
        click_in_a_row(page, count)
    shown(page)
    expect(page.locator("#undo")).to_be_disabled()
    assert all(each == edit for each in edits(rig))


def test_a_double_tap_on_a_tile_only_opens_it(open_studio, card, visit):
    for number in range(24):
        shutil.copy(card / "DCIM/dive.mp4", card / f"{number}.mp4")
    page = visit(open_studio(card), has_touch=True, is_mobile=True)
    open_file(page, "0.mp4")
    x, y = place(page, "#warmth", 0.3)
    press(page, "Escape")
    expect(page.locator("#viewer")).to_be_hidden()
    # The times are given, so that the taps stay 0.2 s apart on a slow machine.
    finger, now = page.context.new_cdp_session(page), time.time()
    for at in (now, now + 0.2):
        for kind, points in [("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])]:
            touch = {"type": kind, "touchPoints": points, "timestamp": at}
            finger.send("Input.dispatchTouchEvent", touch)
        expect(page.locator("#viewer")).to_be_visible()
        shown(page)
    expect(page.locator("#warmth-value")).to_have_text("0")


def test_quitting_asks_first_while_an_edit_cannot_be_stored(rig, visit):
    rig.edits.write_text("a file, where the folder should be")
    page = visit(rig)
    open_file(page, "fog.jpg")
    page.get_by_label("Warmth").fill("0.4")
    press(page, "Escape")
    expect(page.locator("#notes")).to_contain_text("will be lost when the studio ends")
    page.get_by_role("button", name="Quit").click()
    page.get_by_role("button", name="Keep going").click()
    rig.edits.unlink()
    expect(page.locator("#notes")).to_be_empty()
    assert (len(list(rig.edits.iterdir())), rig.studio.quitting.is_set()) == (1, False)


def test_a_stored_trim_beyond_the_end_keeps_no_negative_time(rig, visit):
    rig.do("edits", **{rig.id_of("dive.mp4"): UNTOUCHED | {"start": 5.5}})
    page = visit(rig)
    open_file(page, "dive.mp4")
    expect(page.locator("#untrim")).to_have_text("Keeps 0:00.00")


def test_double_clicks_still_reset_a_slider_and_step_twice(rig, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    page.get_by_label("Warmth").fill("0.4")
    double_click(page, page.get_by_label("Warmth"), across=0.1)
    expect(page.locator("#warmth-value")).to_have_text("0")
    double_click(page, page.get_by_role("button", name="Next frame"))
    expect(page.locator("#now")).to_have_text("0:00.07")


def test_a_double_click_in_the_picker_goes_down_one_level(open_studio, card, visit):
    (card / "DCIM/100GOPRO").mkdir()
    page, asked = visit(open_studio(card)), []
    page.locator("#open").click()
    expect(page.locator("#path")).to_have_value(str(card))
    page.on("request", lambda sent: sent.url.endswith("/browse") and asked.append(sent))
    arrived = expect(page.locator("#folders button")).to_have_text
    double_click(page, page.locator("#folders button"), lambda: arrived("100GOPRO"))
    page.get_by_role("button", name="Open this folder").click()
    expect(page.locator("#folder-name")).to_have_text("DCIM")
    assert len(asked) == 1


@pytest.mark.parametrize("dragged", ["#warmth", "#divider"])
def test_after_a_drag_the_keys_do_what_the_help_says(rig, visit, dragged):
    page = visit(rig)
    open_file(page, "dive.mp4")
    page.mouse.move(*place(page, dragged, 0.5))
    page.mouse.down()
    page.mouse.move(*place(page, dragged, 0.8), steps=2)
    page.mouse.up()
    state = "[warmth.value, divider.ariaValueNow]"
    dragged_to = page.evaluate(state)
    assert dragged_to != ["0", "50"]
    press(page, "End")
    expect(page.locator("#now")).to_have_text("0:01.97")
    press(page, "ArrowLeft")
    expect(page.locator("#now")).to_have_text("0:01.93")
    press(page, "PageDown")
    expect(page.locator("#file-name")).to_have_text("fog.jpg")
    press(page, "PageUp")
    expect(page.locator("#file-name")).to_have_text("dive.mp4")
    assert page.evaluate(state) == dragged_to


def test_a_slider_that_was_reached_with_tab_takes_the_arrows(rig, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    page.get_by_label("Warmth").click()
    press(page, "Tab", "ArrowRight")
    expect(page.locator("#tint-value")).to_have_text("+1")
