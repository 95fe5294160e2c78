"""What the console says about recordings, snapshots and the engine is true when things go wrong."""

import errno
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from PIL import ExifTags, Image

from support.file_limit import fat32_of
from support.live_peers import RATE, TIMEOUT, number_of, read_clip, wait_for
from support.pages import expect
from unhaze.cli.live.keys import Keys
from unhaze.engine.engine import Engine
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording


def record_a_while(rig):
    name = rig.control("record", {"on": True})["recording"]["file"]
    wait_for(lambda: rig.status()["recording"]["seconds"] > 0.3)
    return name


def test_a_recording_that_fails_to_close_is_not_called_saved(rig, visit, monkeypatch):
    close = Recording.close

    def failing(self):
        close(self)
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Recording, "close", failing)
    page, name = visit(rig), record_a_while(rig)
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#toast.failure")).to_contain_text("input/output error")
    expect(page.locator("#problems")).to_contain_text(name)
    record_a_while(rig)
    assert rig.status()["problems"] == []
    code, answer = rig.ask("/api/record", "POST")
    assert (code, b"input/output error" in answer) == (400, True)


def test_a_second_stop_waits_for_a_slow_disk_as_the_first_does(rig, visit, monkeypatch):
    go, close = Event(), Recording.close
    monkeypatch.setattr(Recording, "close", lambda self: go.wait(TIMEOUT) and close(self))
    page, name = visit(rig), record_a_while(rig)
    with ThreadPoolExecutor() as pool:
        stops = [pool.submit(rig.post, "record/stop") for _ in range(2)]
        expect(page.locator("#record")).to_have_text("Saving…")
        assert not any(stop.done() for stop in stops)
        go.set()
    assert [json.loads(stop.result()[1])["file"] for stop in stops] == [name] * 2


def test_the_timer_shows_the_length_of_the_file_with_an_outage_at_both_ends(make_rig):
    rig = make_rig(sending=False)
    name = rig.control("record")["recording"]["file"]
    time.sleep(0.4)
    assert rig.status()["recording"]["seconds"] == 0
    rig.sender.start()
    wait_for(lambda: rig.status()["recording"]["seconds"] > 0.3)
    rig.fall_silent()
    time.sleep(0.4)
    last = rig.sender.last_number
    status = rig.status()
    rig.control("record")
    frames = read_clip(name)
    assert number_of(frames[-1]) == last
    for shown in (status["recording"], *status["recordings"]):
        assert shown["seconds"] == pytest.approx(frames[-1].time + 1 / RATE, abs=0.15)


def test_a_failing_engine_is_plain_to_see_and_is_told_of_afterwards(rig, visit, monkeypatch):
    def failing(*given):
        raise ValueError("the real reason")

    page = visit(rig)
    with monkeypatch.context() as broken:
        broken.setattr(Engine, "process", failing)
        expect(page.locator("#bypassed")).to_contain_text("Not restored")
        expect(page.locator("#bypassed")).to_be_visible()
        expect(page.locator("#problems")).to_contain_text(re.compile("untouched.*the real reason"))
        expect(page.locator("#signal")).to_have_text("Live")
        assert (rig.status()["engine_failed"], rig.status()["bypass"]) == (True, False)
    expect(page.locator("#bypassed")).to_be_hidden()
    expect(page.locator("#problems")).to_contain_text(re.compile("works again.*the real reason"))


@pytest.mark.parametrize("how", ["route", "page", "window"])
def test_a_snapshot_has_its_time_its_place_in_each_recording_and_its_twin(rig, how):
    rig.session.add_raw_sink(RawRecording(Path("plongée.mkv"), False, print))
    wait_for(lambda: rig.status()["recordings"][0]["seconds"] > 0.3)
    before = time.time()
    name = record_a_while(rig)
    rig.fall_silent()
    after, last = time.time(), rig.sender.last_number
    match how:
        case "route":
            rig.control("snapshot")
        case "page":
            rig.post("snapshot")
        case "window":
            Keys(rig.session, print).press("s")
    rig.session.close()
    twin, picture = (Image.open(path).copy() for path in sorted(Path().glob("*.png")))
    untouched = rig.session.latest.original.frame.to_ndarray(format="rgb24").astype(int)
    assert np.abs(twin - untouched).mean() < 3 < np.abs(picture - untouched).mean()
    for image, kind in [(picture, "Enhanced by unhaze"), (twin, "Untouched")]:
        taken = datetime.fromisoformat(image.info["Creation Time"])
        assert before < taken.timestamp() < after
        exif = image.getexif().get_ifd(ExifTags.IFD.Exif)
        assert exif[ExifTags.Base.DateTimeOriginal] == f"{taken:%Y:%m:%d %H:%M:%S}"
        assert image.info["Description"].startswith(kind)
        places = re.findall(r"0:(\d\d):([\d.]+) in ([^;]+)", image.info["Description"])
        assert [file for *_, file in places] == [name, "plongée.mkv"]
        for minutes, seconds, file in places:
            at = 60 * int(minutes) + float(seconds)
            (frame,) = (each for each in read_clip(file) if abs(each.time - at) < 0.0015)
            assert number_of(frame) == last


def test_a_full_disk_leaves_no_part_of_a_snapshot_and_the_page_still_gets_it(
    rig, visit, monkeypatch
):
    page = visit(rig)
    expect(page.locator("#signal")).to_have_text("Live")
    with fat32_of(monkeypatch, 200):
        code, answer = rig.ask("/api/snapshot", "POST")
        with page.expect_download():
            page.get_by_role("button", name="Snapshot").click()
    assert (code, b"cannot write" in answer) == (400, True)
    expect(page.locator("#toast.failure")).to_contain_text("only in your downloads")
    assert list(Path().iterdir()) == []
