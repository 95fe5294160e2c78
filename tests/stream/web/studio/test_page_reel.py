"""Cropping, and making a reel, in a browser."""

import re
import shutil

import numpy as np
import pytest
from PIL import Image

from support.ffmpeg_tools import H264, HEVC, make, probe, psnr, sound, tracks
from support.live_peers import number_of, wait_for, write_clip
from support.pages import double_click, expect, listen, open_file, place, press, shown, tile

WATCH = """async (video) => {
    const context = new AudioContext(), meter = new AnalyserNode(context, {fftSize: 32768});
    context.createMediaElementSource(video).connect(meter).connect(context.destination);
    const canvas = Object.assign(document.createElement("canvas"), {width: 16, height: 16});
    const pen = canvas.getContext("2d"), levels = new Float32Array(meter.fftSize);
    const seen = {loudest: 0, contrast: 0};
    video.currentTime = 0;
    await video.play();
    while (!video.ended) {
        await new Promise((resolve) => setTimeout(resolve, 30));
        meter.getFloatTimeDomainData(levels);
        seen.loudest = levels.reduce((most, level) => Math.max(most, level), seen.loudest);
        pen.drawImage(video, 0, 0, 16, 16);
        const greens = pen.getImageData(0, 0, 16, 16).data.filter((_, index) => index % 4 === 1);
        seen.contrast = Math.max(seen.contrast, Math.max(...greens) - Math.min(...greens));
    }
    return {...seen, shape: video.videoWidth / video.videoHeight, seconds: video.duration};
}"""


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def cards(page):
    return page.locator("#parts .open")


def stored(rig, name):
    return [part["edit"].get(name) for part in rig.do("gallery")["reel"]]


def test_from_a_card_to_a_reel_that_plays(open_studio, visit, tmp_path):
    (card := tmp_path / "card").mkdir()
    scene, tone = "-f lavfi -i testsrc2=320x180:30:d=2", "-f lavfi -i sine=440:r=48000:d=2"
    hlg = "-pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020 -tag:v hvc1"
    flat = make(tmp_path / "flat.mov", scene, tone, HEVC, hlg, "-colorspace bt2020nc -c:a aac")
    make(card / "IMG_0001.MOV", "-i", flat, "-c copy -metadata:s:v rotate=90")
    fields = "-vf tinterlace=interleave_top,setfield=tff -flags +ildct+ilme -c:a ac3"
    make(card / "00001.MTS", "-f lavfi -i testsrc2=384x216:50:d=2", tone, H264, fields)
    make(card / "silent.mp4", "-f lavfi -i testsrc2=480x270:24:d=2", H264)

    rig = open_studio()
    page = visit(rig, viewport={"width": 1280, "height": 800})
    page.get_by_role("button", name="Choose a folder").click()
    expect(page.locator("#path")).not_to_be_empty()
    page.locator("#path").fill(str(card))
    page.get_by_role("button", name="Open this folder").click()
    for count, name in enumerate(["IMG_0001.MOV", "00001.MTS", "silent.mp4"], 1):
        open_file(page, name)
        for share, button in [(0.26, "Start here"), (0.74, "End here")]:
            page.mouse.click(*place(page, "#timeline", share))
            page.get_by_role("button", name=button).click()
            shown(page)
        page.get_by_role("button", name="Add to reel").click()
        expect(cards(page)).to_have_count(count)
        page.get_by_role("button", name="Gallery").click()
    cards(page).nth(1).click()
    page.get_by_label("Crop", exact=True).select_option("9:16")
    drag(page, place(page, "#crop", 0.2, 0.8), place(page, "#picture", 0, 0.8))
    wait_for(lambda: stored(rig, "crop") == ["9:16", "9:16@0", "9:16"])
    seconds = float(page.locator("#reel-length").text_content().removeprefix("0:"))
    assert seconds == pytest.approx(3, abs=0.15)

    page.get_by_role("button", name="Export reel").click()
    expect(page.locator("#exporter")).to_contain_text("GPS position and the telemetry are left out")
    page.get_by_role("radio", name="At most").check()
    page.locator("#start-export").click()
    expect(page.locator("#queue-summary")).to_have_text("1 done")
    page.get_by_role("button", name="Watch").click()
    seen = page.locator("#watch video").evaluate(WATCH)
    assert (seen["loudest"] > 0.05, seen["contrast"] > 80) == (True, True), seen
    assert seen["shape"] == pytest.approx(9 / 16, abs=0.01)
    assert seen["seconds"] == pytest.approx(seconds, abs=0.11)

    (film,) = rig.out.iterdir()
    report = probe(film)
    assert (film.name, film.stat().st_size < 25_000_000) == ("Reel-25MB.unhazed.mp4", True)
    video, (audio,) = report["video"], tracks(report, "audio")
    assert (video["codec_name"], video["pix_fmt"]) == ("h264", "yuv420p")
    assert (video["field_order"], video["color_transfer"]) == ("progressive", "bt709")
    assert (audio["codec_name"], audio["channels"]) == ("aac", 2)
    levels = [abs(sound(film)[round(48_000 * at) :][:4800]).max() for at in (0.5, 1.5, 2.5)]
    assert [level > 0.05 for level in levels] == [True, True, False]


@pytest.fixture
def three_parts(rig):
    for start in (0.2, 0.8, 1.4):
        rig.add_part("dive.mp4", start=start, end=round(start + 0.4, 1))
    return rig


def test_parts_are_reordered_by_drag_and_by_keyboard_and_removing_is_undone(three_parts, visit):
    rig, page = three_parts, visit(three_parts)
    expect(page.locator("#reel-length")).to_have_text("0:01.2")
    drag(page, place(page, "#parts li >> nth=0", 0.3), place(page, "#parts li >> nth=2", 0.4))
    wait_for(lambda: stored(rig, "start") == [0.8, 1.4, 0.2])
    expect(cards(page).last).to_be_focused()
    expect(page.locator("#viewer")).to_be_hidden()
    press(page, "l", "ArrowRight", "Shift+ArrowRight")
    wait_for(lambda: stored(rig, "start") == [0.8, 0.2, 1.4])
    press(page, "Shift+ArrowLeft", "Shift+ArrowLeft")
    wait_for(lambda: stored(rig, "start") == [1.4, 0.8, 0.2])
    expect(cards(page).first).to_be_focused()
    press(page, "Delete")
    expect(page.locator("#reel-length")).to_have_text("0:00.8")
    expect(cards(page).first).to_be_focused()
    page.locator("#toast button").dispatch_event("click")
    wait_for(lambda: stored(rig, "start") == [1.4, 0.8, 0.2])

    other = visit(rig)
    other.get_by_role("button", name="Clear the reel").click()
    other.get_by_role("button", name="Clear", exact=True).click()
    expect(page.locator("#reel")).to_be_hidden()


def test_a_part_is_trimmed_without_touching_its_clip_or_the_other_parts(three_parts, visit):
    rig, page = three_parts, visit(three_parts)
    cards(page).nth(1).click()
    expect(page.locator("#file-facts")).to_contain_text("Part 2 of 3")
    page.reload()
    expect(page.locator("#now")).to_have_text("0:00.80")
    press(page, "Home", "ArrowRight", "ArrowRight", "ArrowRight")
    expect(page.locator("#now")).to_have_text("0:00.90")
    press(page, "i")
    expect(page.locator("#reel-length")).to_have_text("0:01.1")
    wait_for(lambda: stored(rig, "start") == pytest.approx([0.2, 0.9, 1.4]))
    assert rig.items()["dive.mp4"]["edit"]["start"] is None
    press(page, "Control+z")
    wait_for(lambda: stored(rig, "start") == [0.2, 0.8, 1.4])

    page.get_by_role("button", name="Open clip").click()
    expect(page.locator("#untrim")).to_be_hidden()
    shown(page)
    double_click(page, page.get_by_role("button", name="Add to reel"))
    expect(page.locator("#reel-length")).to_have_text("0:03.2")
    assert len(stored(rig, "start")) == 4


def test_a_missing_part_is_marked_and_the_rest_plays_and_is_exported(open_studio, card, visit):
    away = shutil.copy(card / "DCIM/dive.mp4", card / "away.mp4")
    write_clip(card / "silent.mp4", 12)
    rig = open_studio(card)
    rig.add_part("dive.mp4", start=1, end=1.6)
    rig.add_part("away.mp4")
    rig.add_part("silent.mp4")
    moved = away.rename(card.parent / away.name)
    page = visit(open_studio(card))
    expect(page.locator("#parts small")).to_have_text(["0:00.6", "Missing", "0:00.4"])
    loudest = listen(page)
    page.get_by_role("button", name="Play the reel").click()
    expect(page.locator("#file-name")).to_have_text("silent.mp4")
    expect(page.get_by_role("button", name="Play the reel")).to_be_visible()
    assert (number_of(shown(page)), loudest() > 0.05) == (11, True)
    expect(page.locator("#parts li").last).to_have_attribute("aria-current", "true")

    press(page, "e", "Enter")
    expect(page.locator("#question p")).to_contain_text("away.mp4")
    page.get_by_role("button", name="Export without them").click()
    expect(page.locator("#queue-summary")).to_have_text("1 done")
    assert len(probe(rig.out / "Reel-1080p.unhazed.mp4")["video"]["packets"]) == 30
    moved.rename(away)
    expect(page.locator("#parts small")).to_have_text(["0:00.6", "0:02.0", "0:00.4"])


def test_selected_clips_join_the_reel_and_take_its_shape(three_parts, visit):
    rig, page = three_parts, visit(three_parts)
    rig.do("edits", **{rig.id_of("dive.mp4"): {"crop": "4:5@0.1"}})
    expect(tile(page, "dive.mp4").locator(".marks")).to_have_text("Cropped")
    press(page, "Control+a", "a")
    wait_for(lambda: stored(rig, "crop") == ["4:5", "4:5", "4:5", "4:5@0.1"])


def test_the_frame_shows_what_an_export_keeps(rig, visit):
    page = visit(rig)
    whole = open_file(page, "reef.png")
    press(page, "f", "f", "f")
    expect(page.get_by_label("Crop", exact=True)).to_have_value("1:1")
    drag(page, place(page, "#crop", 0.2, 0.8), place(page, "#picture", 0.999, 0.8))
    wait_for(lambda: rig.items()["reef.png"]["edit"].get("crop") == "1:1@1")
    page.get_by_label("Warmth").focus()
    press(page, "Tab")
    page.locator("#crop").focus()
    press(page, "Shift+ArrowLeft")
    wait_for(lambda: rig.items()["reef.png"]["edit"].get("crop") == "1:1@0.9")
    picture, frame = (page.locator(each).bounding_box() for each in ("#picture", "#crop"))
    height, width, _ = whole.shape
    left = round((frame["x"] - picture["x"]) / picture["width"] * width)
    assert left == pytest.approx(0.9 * (width - height), abs=1)
    seen = shown(page)

    press(page, "w")
    page.mouse.click(*place(page, "#picture", 0.02))
    expect(page.locator("#toast")).to_contain_text("outside the crop")
    press(page, "e", "Enter")
    expect(tile(page, "reef.png").locator(".marks")).to_have_text("Exported")
    exported = np.asarray(Image.open(rig.out / "reef.unhazed.png")).astype(int)
    left = round(0.9 * (width - height))
    assert psnr(seen[:, left : left + height], exported) > 33


def test_the_strip_can_be_reached_on_a_tablet(three_parts, visit):
    page = visit(three_parts, viewport={"width": 768, "height": 1024}, has_touch=True)
    cards(page).first.click()
    page.get_by_label("Crop", exact=True).select_option("9:16")
    expect(page.locator("#file-facts")).to_have_text(re.compile("Part 1 of 3.*160"))
    for control in page.locator(":is(button, select):visible").all():
        control.scroll_into_view_if_needed()
        box = control.bounding_box()
        assert 0 <= box["x"] <= 768 - box["width"] and 0 <= box["y"] <= 1024 - box["height"]
        assert min(box["width"], box["height"]) >= 34


@pytest.mark.parametrize(("width", "height"), [(390, 844), (820, 900), (1280, 600)])
def test_above_a_reel_the_settings_scroll_and_cover_nothing(three_parts, visit, width, height):
    page = visit(three_parts, viewport={"width": width, "height": height})
    open_file(page, "dive.mp4")
    settings, last = page.locator("#settings"), page.locator("#advanced summary")
    last.scroll_into_view_if_needed()
    assert settings.evaluate("(box) => box.scrollTop") > 0
    box = last.bounding_box()
    assert box["y"] + box["height"] <= page.locator("#reset").bounding_box()["y"]
