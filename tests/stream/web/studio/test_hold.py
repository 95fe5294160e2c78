"""A held correction, its LUT, and the sliders that only auto has."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import unhaze
from support.console_rig import pixels
from support.ffmpeg_tools import psnr
from support.live_peers import wait_for
from support.pages import expect, open_file, press, shown
from support.studio_rig import layers_of
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.references import usable_settings
from unhaze.web.studio.display import Viewport
from unhaze.web.studio.edits import read_edit
from unhaze.web.studio.library import Item
from unhaze.web.studio.preview import Preview
from unhaze.web.studio.viewer import Viewer, ViewRequest


def lock_at(reference):
    return usable_settings({"lock": reference}).lock.as_json()


def settings_of(rig, name):
    return rig.items()[name]["edit"]["settings"]


def edit(rig, name, **settings):
    rig.do("edits", **{rig.id_of(name): {"settings": settings}})


def export(rig, *names, preset="full"):
    rig.do("export", items=[rig.id_of(name) for name in names], preset=preset)
    return rig.finished_exports()[-len(names) :]


def table_of(cube):
    return [line for line in cube.read_text().splitlines() if not line.startswith("#")]


def test_a_hold_is_undone_released_and_copied_after_its_file_has_gone(rig, card, visit, tmp_path):
    page, photo = visit(rig), np.asarray(Image.open(card / "DCIM/reef.png"))
    own = open_file(page, "reef.png")
    press(page, "Escape")
    open_file(page, "fog.jpg")
    page.get_by_role("button", name="Hold this photo").click()
    held = page.get_by_role("button", name="Correction held: release")
    expect(held).to_be_visible()
    for keys in (["Control+z", "Control+Shift+z"], ["h", "Control+z"]):
        press(page, keys[0])
        wait_for(lambda: settings_of(rig, "fog.jpg") == {})
        press(page, keys[1])
        wait_for(lambda: "lock" in settings_of(rig, "fog.jpg"))

    reference = (card / "DCIM/fog.jpg").rename(tmp_path / "fog.jpg")
    expect(page.locator("#file-notes")).to_contain_text("missing")
    page.get_by_role("button", name="Copy to…").click()
    page.get_by_role("button", name="Select all").click()
    page.get_by_role("button", name="Apply to 2 files").click()
    wanted = unhaze.restore(photo, lock=reference).astype(int)
    assert psnr(own, wanted) < 25
    assert psnr(open_file(page, "reef.png"), wanted) > 33
    expect(held).to_be_visible()
    wait_for(lambda: len(list(rig.edits.glob("*.json"))) == 3)
    assert not any("fog" in str(read_edit(path)) for path in rig.edits.iterdir())

    press(page, "e")
    page.get_by_role("button", name="Export", exact=True).last.click()
    wait_for(lambda: rig.items()["reef.png"]["is_exported"])
    assert psnr(pixels((rig.out / "reef.unhazed.png").read_bytes()), wanted) > 45
    body = {"item": rig.id_of("reef.png"), "settings": settings_of(rig, "reef.png")}
    tile = pixels(layers_of(rig.post("thumbnail", **body)[1])["r"])
    assert tile.mean(axis=(0, 1)) == pytest.approx(wanted.mean(axis=(0, 1)), abs=3)


def test_the_filmstrip_follows_a_hold(rig, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    expect(page.locator("#filmstrip")).to_have_class("drawn")
    before = shown(page, "filmstrip")
    press(page, "h")
    wait_for(lambda: "lock" in settings_of(rig, "dive.mp4"))
    shown(page)
    expect(page.locator("#filmstrip")).to_have_class("drawn")
    assert not np.array_equal(shown(page, "filmstrip"), before)


def test_the_frame_on_screen_is_the_one_that_is_held(card):
    clip = card / "DCIM/dive.mp4"
    with closing(Viewer()) as viewer:
        request = ViewRequest(1, Item(clip, card), 1.5, Settings(warmth=0.2), Viewport((99, 99)))
        list(viewer.show(request, lambda: True))
        assert viewer.lock().as_json() == lock_at(f"{clip}@1.5") != lock_at(f"{clip}@0")


@pytest.mark.parametrize("form", [str, lambda path: {"version": 1, "path": str(path)}, "@0".format])
def test_a_page_cannot_name_a_file_as_the_lock(rig, card, form):
    item, settings = rig.id_of("reef.png"), {"lock": form(card / "DCIM/fog.jpg")}
    refusal = 400, b"lock is not a held correction of version 1"
    assert rig.post("edits", **{item: {"settings": settings}}) == refusal
    assert rig.post("thumbnail", item=item, settings=settings) == refusal


def test_a_lut_is_the_one_that_restore_writes_and_is_no_restored_copy(rig, card, tmp_path):
    lock = lock_at(card / "DCIM/fog.jpg")
    edit(rig, "reef.png", lock=lock, warmth=0.3, clarity=0.5)
    rig.do("edits", **{rig.id_of("dive.mp4"): {"start": 0.5, "end": 1}})
    photo, _ = export(rig, "reef.png", "dive.mp4", preset="lut")
    assert photo["warnings"] == ["a LUT changes only colours, so it leaves out clarity"]
    for name, options in [
        ("reef.png", {"lock": lock, "warmth": 0.3}),
        ("dive.mp4", {"start": 0.5, "end": 1}),
    ]:
        stem = name.partition(".")[0]
        wanted = unhaze.restore_file(card / "DCIM" / name, tmp_path / f"{stem}.cube", **options)
        assert table_of(rig.out / f"{stem}.unhazed.cube") == table_of(wanted)
    assert export(rig, "reef.png", preset="lut")[0]["name"] == "reef-2.unhazed.cube"
    rig.studio.workspace.refresh()
    assert not any(item["is_exported"] for item in rig.items().values())


def test_with_a_published_method_the_page_says_why_and_nothing_fails(rig, card, visit):
    only_auto = {"lock": lock_at(card / "DCIM/fog.jpg"), "clarity": 0.5, "water": -1}
    edit(rig, "reef.png", method="dark-channel", **only_auto)
    page = visit(rig)
    expect(page.locator(".tile.drawn")).to_have_count(3)
    photo = np.asarray(Image.open(card / "DCIM/reef.png"))
    wanted = unhaze.restore(photo, "dark-channel").astype(int)
    assert psnr(open_file(page, "reef.png"), wanted) > 30
    expect(page.get_by_role("button", name="Only auto can be held")).to_be_disabled()
    for label in ("Clarity", "Water colour"):
        expect(page.get_by_label(label)).to_be_disabled()
    assert [each["error"] for each in export(rig, "reef.png")] == [None]
    assert psnr(pixels((rig.out / "reef.unhazed.png").read_bytes()), wanted) > 45
    press(page, "e")
    expect(page.get_by_label("Only auto can be written as a LUT")).to_be_disabled()
    press(page, "Escape")

    page.get_by_text("Advanced").click()
    page.locator("[value=auto]").check()
    expect(page.locator("#clarity-value")).to_have_text("+50")
    expect(page.locator("#hold")).to_have_attribute("aria-pressed", "true")
    shown(page)
    press(page, "e")
    page.get_by_label("Colour LUT").check()
    press(page, "Enter")
    wait_for((rig.out / "reef.unhazed.cube").exists)
    assert json.loads(next(rig.edits.iterdir()).read_bytes())["settings"] == only_auto


def test_clarity_and_water_are_only_rendered_again(card, monkeypatch):
    item, settings = Item(card / "DCIM/dive.mp4", card), Settings(water=0.5)
    with closing(Preview(item, settings)) as preview, closing(Preview(item, Settings())) as plain:
        tuned = replace(settings, clarity=1, water=-1)
        with closing(Preview(item, tuned)) as direct:
            for _ in range(5):
                for each in (preview, plain, direct):
                    each.restore(each.settings)
                    each.footage.step()
            for each in (preview, plain, direct):
                each.restore(each.settings)
        before = preview.restored.to_ndarray().copy()
        monkeypatch.delattr(Engine, "process")
        for each in (preview, plain):
            each.restore(tuned)
        assert np.array_equal(preview.restored.to_ndarray(), direct.restored.to_ndarray())
        assert not np.array_equal(preview.restored.to_ndarray(), before)
        # The second has not followed which colours are water, and has to catch up.
        assert (preview.is_exact, plain.is_exact) == (True, False)
