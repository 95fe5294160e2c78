"""What the page says about exports and damage is true, and says what to do next."""

import os
import re
import shutil
import sys
from threading import Event

import pytest

from support.ffmpeg_tools import H264, make
from support.live_peers import TIMEOUT
from support.pages import double_click, expect, open_file, press, tile
from support.restore_command import files_in
from unhaze.web.studio.exports import Export


def export(page, done):
    press(page, "e", "Enter")
    expect(page.locator("#queue-summary")).to_have_text(done)
    # Until the queue is open, Escape would leave the viewer.
    expect(page.locator("#queue")).to_be_visible()
    press(page, "Escape")


def test_namesakes_never_stand_in_for_each_other(open_studio, tmp_path, visit):
    card = tmp_path / "gopro"
    for folder, pattern in [("100GOPRO", "testsrc2"), ("101GOPRO", "smptebars")]:
        (card / folder).mkdir(parents=True)
        make(card / folder / "GOPR0001.MP4", f"-f lavfi -i {pattern}=64x48:25:d=0.4", H264)
    rig = open_studio(card)
    page = visit(rig)
    page.locator(".face").first.click()
    export(page, "1 done")
    (first,) = rig.out.iterdir()
    content = first.read_bytes()
    press(page, "Escape")
    expect(page.locator(".marks")).to_have_text(["Exported", ""])
    press(page, "e", "Enter")
    page.get_by_role("button", name="Export the rest").click()
    expect(page.locator(".marks")).to_have_text(["Exported", "Exported"])

    page.locator(".face").last.click()
    page.get_by_label("Warmth").fill("0.5")
    press(page, "e", "Enter")
    expect(page.locator("#question p")).to_contain_text("GOPR0001-2.unhazed")
    expect(page.locator("#question p")).to_contain_text("with other settings")
    page.get_by_role("button", name="Replace").click()
    expect(page.locator("#queue-summary")).to_have_text("3 done")
    assert (len(files_in(rig.out)), first.read_bytes()) == (2, content)


def test_a_key_right_after_a_click_acts_on_the_clip_that_was_clicked(rig, visit):
    page = visit(rig)
    tile(page, "dive.mp4").get_by_role("button").evaluate(
        """(face) => {
            face.click();
            face.dispatchEvent(new KeyboardEvent("keydown", { key: "e", bubbles: true }));
        }"""
    )
    press(page, "Enter")
    expect(page.locator("#queue-summary")).to_have_text(re.compile(r"^[1-9]\d* done"))
    assert [name.split(".")[0] for name in files_in(rig.out)] == ["dive"]


@pytest.fixture
def held(monkeypatch):
    """Exports wait until this is set."""
    go, advance = Event(), Export._advance

    def waiting(self, share):
        advance(self, share)
        go.wait(TIMEOUT)

    monkeypatch.setattr(Export, "_advance", waiting)
    yield go
    go.set()


def test_exported_means_that_the_file_holds_this_very_edit(rig, open_studio, card, visit, held):
    page, marks = visit(rig), ".marks >> nth=0"
    open_file(page, "dive.mp4")
    page.get_by_label("Warmth").fill("0.4")
    export(page, re.compile("1 of 1"))
    page.get_by_label("Tint").fill("0.2")
    held.set()
    expect(page.locator("#queue-summary")).to_have_text("1 done")
    expect(page.locator(marks)).to_have_text("Edited")
    assert not rig.items()["dive.mp4"]["is_exported"]
    page.get_by_role("button", name="Undo").click()
    expect(page.locator(marks)).to_have_text("Exported")
    rig.do("clear")
    page.reload()
    expect(page.locator(marks)).to_have_text("Exported")

    page = visit(open_studio(card))
    expect(page.locator(".marks")).to_have_text(["Exported", "", ""])
    (rig.out / "dive.unhazed.mp4").unlink()
    expect(page.locator(marks)).to_have_text("Edited")


def test_exporting_what_is_still_queued_asks_first(rig, visit, held):
    page = visit(rig)
    open_file(page, "dive.mp4")
    press(page, "e")
    double_click(page, page.locator("#start-export"))
    expect(page.locator("#queue li")).to_have_count(1)
    page.get_by_label("Warmth").fill("0.4")
    press(page, "e", "Enter")
    expect(page.locator("#question h2")).to_have_text("That file is in the queue already")
    page.get_by_role("button", name="Replace").click()
    expect(page.locator("#queue ol > li")).to_have_count(2)
    held.set()
    assert [each["state"] for each in rig.finished_exports()] == ["cancelled", "done"]
    assert files_in(rig.out) == {"dive.unhazed.mp4"}
    assert rig.items()["dive.mp4"]["is_exported"]


def test_a_failed_export_can_be_tried_again(rig, card, visit):
    page = visit(rig)
    open_file(page, "fog.jpg")
    away = card.rename(card.with_name("away"))
    press(page, "e", "Enter")
    expect(page.locator("#queue ol")).to_contain_text("was its card taken out?")
    away.rename(card)
    double_click(page, page.get_by_role("button", name="Try again"))
    expect(page.locator("#queue-summary")).to_have_text("1 done")
    assert files_in(rig.out) == {"fog.unhazed.jpg"}


def test_a_destination_is_tried_when_it_is_chosen_and_can_be_a_new_folder(rig, visit, tmp_path):
    page = visit(rig)
    open_file(page, "fog.jpg")
    press(page, "e")
    page.get_by_role("button", name="Change…").click()
    expect(page.locator("#path")).to_have_value(str(tmp_path))
    page.locator("#path").fill(str(tmp_path / "card/DCIM/fog.jpg/inside"))
    page.get_by_role("button", name="Save here").click()
    expect(page.locator("#picker-note")).to_contain_text("Nothing can be saved in")
    assert rig.studio.workspace.destination == rig.out

    page.get_by_role("button", name="New folder").click()
    page.keyboard.type("../up\n")
    expect(page.locator("#picker-note")).to_contain_text("no slash")
    page.get_by_label("Name of the new folder").fill("Red Sea")
    press(page, "Enter")
    expect(page.locator("#path")).to_have_value(str(tmp_path / "Red Sea"))
    page.get_by_role("button", name="New folder").click()
    page.keyboard.type("Day 1")
    page.get_by_role("button", name="Save here").click()
    page.locator("#start-export").click()
    expect(page.locator("#queue-summary")).to_have_text("1 done")
    assert files_in(tmp_path / "Red Sea/Day 1") == {"fog.unhazed.jpg"}


@pytest.mark.skipif(sys.platform != "linux", reason="would open a real file manager")
def test_show_folder_gives_the_path_if_no_file_manager_opens(rig, visit, tmp_path, monkeypatch):
    (opener := tmp_path / "xdg-open").write_text("#!/bin/sh\nexit 3\n")
    opener.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr("unhaze.web.studio.places._FILE_MANAGER_SECONDS", TIMEOUT)
    page = visit(rig)
    open_file(page, "fog.jpg")
    press(page, "e", "Enter")
    page.get_by_role("button", name="Show folder").click()
    expect(page.locator("#question p")).to_have_text(str(rig.out))
    opener.write_text("#!/bin/sh\n")
    assert rig.do("reveal")["is_shown"]


def test_damage_is_named_in_the_gallery_and_the_viewer(open_studio, card, visit):
    whole = make(
        card.parent / "whole.mp4", "-i", card / "DCIM/dive.mp4", "-c copy -movflags +faststart"
    )
    clip = bytearray(whole.read_bytes())
    (card / "cut.mp4").write_bytes(clip[: len(clip) // 2])
    clip[len(clip) // 2 : len(clip) // 2 + 8000] = bytes(8000)
    (card / "zeroed.mp4").write_bytes(clip)
    photo = shutil.copy(card / "DCIM/fog.jpg", card / "half.jpg")
    os.truncate(photo, photo.stat().st_size // 2)
    page = visit(open_studio(card))
    expect(page.locator(".flaw")).to_have_text(["Cut off", "Damaged", "Damaged", "", "", ""])
    for name, words in [("cut.mp4", "Cut off at 0:0"), ("zeroed.mp4", "Damaged at 0:0")]:
        tile(page, name).get_by_role("button").click()
        expect(page.locator("#file-notes")).to_contain_text(words)
        press(page, "Escape")
    open_file(page, "half.jpg")
    expect(page.locator("#file-notes")).to_contain_text("Cut off or damaged towards the bottom")
