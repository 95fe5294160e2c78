"""The studio, in a headless browser."""

import os
import re
import shutil

import numpy as np
import pytest
from PIL import Image

import unhaze
from support.ffmpeg_tools import pictures, probe, psnr, tracks
from support.live_peers import SIZE, number_of, wait_for
from support.pages import expect, open_file, place, press, shown, tile
from support.restore_command import files_in


def test_from_a_folder_to_a_trimmed_and_adjusted_export(open_studio, card, visit, tmp_path):
    originals = {name: (card / name).read_bytes() for name in files_in(card)}
    rig = open_studio()
    page = visit(rig)
    page.get_by_role("button", name="Choose a folder").click()
    expect(page.locator("#path")).not_to_be_empty()
    page.locator("#path").fill(str(tmp_path))
    press(page, "Enter")
    page.locator("#folders").get_by_role("button", name="card").click()
    expect(page.locator("#path")).to_have_value(str(card))
    page.get_by_role("button", name="Open this folder").click()
    expect(page.locator(".tile.drawn")).to_have_count(3)
    expect(tile(page, "dive.mp4").locator(".length")).to_have_text("0:02")

    open_file(page, "dive.mp4")
    expect(page.locator("#gallery")).to_be_hidden()
    expect(page.locator("#filmstrip")).to_have_class("drawn")
    strip = shown(page, "filmstrip")
    parts = np.hsplit(strip, strip.shape[1] // SIZE[0])
    assert len(parts) > 5
    assert [number_of(part) for part in parts] == [60 * n // len(parts) for n in range(len(parts))]
    page.get_by_label("Warmth").fill("0.6")
    page.mouse.click(*place(page, "#timeline", 44.5 / 60))
    page.get_by_role("button", name="End here").click()
    assert number_of(shown(page, "before")) == 44
    page.mouse.move(*place(page, "#in-handle", 0.5))
    page.mouse.down()
    x, y = place(page, "#timeline", 15.5 / 60)
    # The mark is at the handle's edge.
    page.mouse.move(x - page.locator("#in-handle").bounding_box()["width"] / 2, y, steps=4)
    page.mouse.up()
    expect(page.locator("#untrim")).to_have_text("Keeps 0:01.00")
    preview = shown(page)

    page.locator("#export").click()
    page.locator("#start-export").click()
    expect(page.locator("#queue")).to_be_visible()
    page.close()
    assert [each["state"] for each in rig.finished_exports()] == ["done"]

    exported = rig.out / "dive.unhazed.mp4"
    frames = pictures(exported, *SIZE)
    assert [number_of(frame) for frame in frames] == list(range(15, 45))
    (sound,) = tracks(probe(exported), "audio")
    assert float(sound["duration"]) == pytest.approx(1, abs=0.06)
    plain = pictures(unhaze.restore_file(card / "DCIM/dive.mp4", tmp_path / "plain.mp4"), *SIZE)[15]
    red, _, blue = (frames[0] - plain).mean(axis=(0, 1))
    assert red - blue > 15
    assert psnr(preview, frames[0]) > max(33, psnr(preview, plain) + 6)
    assert {name: (card / name).read_bytes() for name in files_in(card)} == originals


def test_the_keyboard_alone_is_enough(rig, visit):
    page = visit(rig)
    expect(tile(page, "dive.mp4").get_by_role("button")).to_be_focused()
    press(page, "Enter")
    expect(page.locator("#now")).to_have_text("0:00.00")
    press(page, "Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft")
    expect(page.locator("#now")).to_have_text("0:01.03")
    assert number_of(shown(page, "before")) == 31
    press(page, "o", "Home", " ")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    assert number_of(shown(page, "before")) == 31
    on_screen = shown(page)
    press(page, "s")
    expect(page.locator("#toast")).to_contain_text("dive-0m01s03.unhazed.jpg")
    assert psnr(on_screen, np.asarray(Image.open(rig.out / "dive-0m01s03.unhazed.jpg"))) > 38

    press(page, "Escape")
    expect(tile(page, "dive.mp4").get_by_role("button")).to_be_focused()
    press(page, "ArrowRight", " ", "ArrowRight", " ", "e")
    expect(page.locator("#export-title")).to_have_text("Export 2 photos")
    press(page, "Enter")
    expect(page.locator("#queue-summary")).to_have_text("2 done")
    assert {"fog.unhazed.jpg", "reef.unhazed.png"} < files_in(rig.out)

    press(page, "Escape", "e", "Enter")
    expect(page.get_by_role("button", name="Keep both")).to_be_focused()
    expect(page.get_by_role("button", name="Export the rest")).to_have_count(0)
    press(page, "Enter")
    expect(page.locator("#queue-summary")).to_have_text("4 done")
    assert len(files_in(rig.out)) == 5

    for name in ("fog.unhazed.jpg", "fog-2.unhazed.jpg"):
        (rig.out / name).unlink()
    press(page, "Escape", "e", "Enter")
    page.get_by_role("button", name="Export the rest").click()
    expect(page.locator("#queue-summary")).to_have_text("5 done")
    assert len(files_in(rig.out)) == 4


def test_white_undo_reset_copy_and_a_restart(open_studio, card, visit, tmp_path):
    Image.new("RGB", (320, 200), (190, 200, 215)).save(card / "slate.png")
    page = visit(open_studio(card))
    open_file(page, "slate.png")
    page.get_by_label("Haze removal").fill("0")
    assert np.ptp(shown(page)[100, 80]) > 20
    page.get_by_role("button", name="This should be white").click()
    page.mouse.click(*place(page, "#picture", 0.25))
    warmth = page.locator("#warmth-value")
    expect(warmth).to_have_text(re.compile(r"\+\d+"))
    picked = warmth.text_content()
    assert np.ptp(shown(page)[100, 80]) <= 3

    page.get_by_role("button", name="Reset").click()
    expect(page.locator("#strength-value")).to_have_text("100%")
    press(page, "Control+z", "Control+z")
    expect(page.locator("#strength-value")).to_have_text("0%")
    expect(warmth).to_have_text("0")
    page.get_by_role("button", name="Redo").click()
    page.get_by_text("Advanced").click()
    page.get_by_label("Grey fog and haze by day").check()
    page.get_by_role("button", name="Copy to…").click()
    tile(page, "fog.jpg").get_by_role("button").click()
    page.get_by_role("button", name="Apply to 1 file").click()
    wait_for(lambda: len(list(tmp_path.glob("edits/*.json"))) == 2)

    page = visit(open_studio(card))
    expect(page.locator(".marks")).to_have_text(["Edited", "", "Edited", ""])
    open_file(page, "fog.jpg")
    expect(page.locator("#warmth-value")).to_have_text(picked)
    expect(page.locator("#method-name")).to_have_text("Dark channel")


def test_closing_the_page_asks_first_while_a_change_is_not_stored(rig, visit):
    page, held = visit(rig), []
    page.route("**/edits", lambda route: held.append(route))
    open_file(page, "fog.jpg")
    with page.expect_request("**/edits"):
        page.get_by_label("Haze removal").fill("0")
    with page.expect_event("dialog") as asked:
        page.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    asked.value.accept()


def test_zoom_shows_the_photos_own_pixels_and_drags(open_studio, card, visit):
    rows, columns = np.mgrid[:1500, :2400]
    ramp = np.dstack([columns // 10, rows // 10, rows * 0]).astype(np.uint8)
    Image.fromarray(ramp).save(card / "ramp.png")
    page = visit(open_studio(card))
    open_file(page, "ramp.png")
    page.get_by_role("button", name="Zoom to 100%").click()
    middle = shown(page, "before")
    assert middle.shape[1] == pytest.approx(page.locator("#picture").bounding_box()["width"], abs=1)
    assert np.ptp(middle[..., 0].mean(axis=0)) == pytest.approx(middle.shape[1] / 10, abs=3)
    x, y = place(page, "#picture", 0.8)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 200, y + 100, steps=3)
    page.mouse.up()
    moved = (shown(page, "before") - middle).mean(axis=(0, 1))
    assert moved[:2] == pytest.approx([20, -10], abs=1)


def test_names_stay_text_and_broken_files_say_why(open_studio, card, visit):
    markup = '<img src=x onerror="alert(1)"> $base.jpg'
    folder = card / "<b>bold"
    folder.mkdir()
    for name in (markup, os.fsdecode(b"caf\xe9.jpg")):
        shutil.copy(card / "DCIM/fog.jpg", folder / name)
    (card / "empty.mp4").touch()
    (card / "cut.mp4").write_bytes((card / "DCIM/dive.mp4").read_bytes()[:3000])
    page = visit(open_studio(card), viewport={"width": 1200, "height": 1100})
    expect(tile(page, "empty.mp4")).to_contain_text("The file is empty")
    expect(tile(page, "cut.mp4")).to_contain_text("as when a recording is cut off")
    expect(page.locator(".tile.drawn")).to_have_count(5)
    open_file(page, markup)
    press(page, "e", "Enter")
    expect(page.locator("#queue ol")).to_contain_text("Done")
    assert page.locator("#tiles :is(img, b), #queue img, dialog img, .place img").count() == 0
    press(page, "PageUp")
    expect(page.locator("#failure")).to_contain_text("The file is empty")
    press(page, "PageDown")
    expect(page.locator("#picture")).to_be_visible()


def test_only_tiles_near_the_screen_hold_a_picture(open_studio, card, visit):
    for number in range(150):
        os.link(card / "DCIM/fog.jpg", card / f"DCIM/photo {number}.jpg")
    page = visit(open_studio(card))
    holding = "[...document.querySelectorAll('.tile canvas')].filter((each) => each.width).length"
    expect(tile(page, "photo 10.jpg")).to_have_class("tile drawn")
    assert page.evaluate(holding) < 40
    press(page, "End")
    expect(tile(page, "photo 149.jpg")).to_have_class("tile drawn")
    assert page.evaluate(holding) < 40
    expect(tile(page, "photo 10.jpg")).to_have_class("tile")


@pytest.mark.parametrize(("width", "height"), [(768, 1024), (1024, 768)])
def test_every_control_can_be_reached_on_a_tablet(rig, visit, width, height):
    page = visit(rig, viewport={"width": width, "height": height}, has_touch=True, is_mobile=True)
    open_file(page, "dive.mp4")
    page.get_by_role("button", name="End here").tap()
    for control in page.locator(":is(button, [type=range]):visible").all():
        control.scroll_into_view_if_needed()
        box = control.bounding_box()
        assert 0 <= box["x"] <= width - box["width"] and 0 <= box["y"] <= height - box["height"]
        assert min(box["width"], box["height"]) >= 34
    assert page.locator("#picture").bounding_box()["width"] > 0.6 * width


def test_quitting_and_a_server_that_has_gone_are_both_shown(rig, visit):
    page, other = visit(rig), visit(rig)
    page.get_by_role("button", name="Quit").click()
    expect(page.get_by_text("The studio has ended")).to_be_visible()
    wait_for(rig.studio.quitting.is_set)
    rig.studio.close()
    expect(other.locator("#banner")).to_contain_text("is not answering")
