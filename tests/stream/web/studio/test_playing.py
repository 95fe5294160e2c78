"""Playing: what the server sends, and what a browser makes of it."""

import json
import os
import shutil
from contextlib import closing

import numpy as np
import pytest

from support.console_rig import pixels
from support.ffmpeg_tools import H264, HEVC, make, needs_ffmpeg, psnr
from support.live_peers import SIZE, number_of, wait_for, write_clip
from support.live_sound import write_beeping_clip
from support.pages import expect, listen, open_file, press, shown
from support.studio_rig import layers_of
from unhaze.engine.settings import Settings
from unhaze.media.cropping import Crop
from unhaze.web.studio import player, proxies
from unhaze.web.studio.display import Viewport
from unhaze.web.studio.library import Item
from unhaze.web.studio.player import Player, Segment
from unhaze.web.studio.proxies import Proxies
from unhaze.web.studio.viewer import Viewer, ViewRequest

pytestmark = needs_ffmpeg

UNTOUCHED = Settings(strength=0)
WHOLE = Viewport((999, 999))


class Audience:
    """A page whose clock is always just behind what it has been sent, so that nothing is late."""

    def __init__(self, small_copies, *segments, settings=UNTOUCHED, viewport=WHOLE):
        self.facts, self.pictures, self.sound = [], [], np.zeros(10 * 48_000)
        by_clip = {segment.item: settings for segment in segments}
        self.player = Player(1, segments, by_clip, viewport, small_copies)
        self.player.run(self.receive)

    def receive(self, message):
        layers = layers_of(message)
        facts = json.loads(layers["j"])
        if "r" in layers:
            self.facts.append(facts)
            self.pictures.append(pixels(layers["r"]))
            self.player.report(facts["until"] - 0.2)
        elif "s" in layers:
            left = np.frombuffer(layers["s"], "<i2")[::2] / 32768
            self.sound[round(facts["at"] * 48_000) :][: len(left)] += left
        else:
            self.length = facts["finishes_at"]
            self.player.stop()

    @property
    def numbers(self):
        return list(map(number_of, self.pictures))

    @property
    def beeps(self):
        loud = np.flatnonzero(abs(self.sound) > 0.2) / 48_000
        return list(loud[np.diff(loud, prepend=-9) > 0.3])


def segment(path, start=0, end=None, crop=None):
    return Segment(Item(path, path.parent), start, end, crop)


@pytest.fixture
def copies(tmp_path):
    with closing(Proxies(tmp_path / "cache")) as made:
        yield made


@pytest.fixture(scope="module")
def beeping(tmp_path_factory):
    """A beep begins with each second, and the frames count to 59 and begin again."""
    return write_beeping_clip(tmp_path_factory.mktemp("clips") / "beeping.mp4")


@pytest.mark.parametrize(
    ("name", "coding"),
    [
        ("a.mp4", "-c copy"),
        ("a.mts", "-c:v copy -c:a ac3 -ac 6"),
        ("a.mkv", "-c:v copy -c:a flac -ar 44100"),
        ("a.mov", "-c:v copy -c:a pcm_s24le"),
    ],
)
def test_any_sound_is_sent_in_step_from_the_middle(copies, beeping, tmp_path, name, coding):
    heard = Audience(copies, segment(make(tmp_path / name, "-i", beeping, coding), 1.5, 3.5))
    assert heard.numbers == [number % 60 for number in range(45, 105)]
    assert [each["at"] for each in heard.facts] == pytest.approx(np.arange(60) / 30, abs=0.002)
    assert heard.beeps == pytest.approx([0.5, 1.5], abs=0.025)
    # A tone of 1 kHz at half of full scale moves so far between samples. A click moves further.
    assert abs(np.diff(heard.sound[26_000:32_000])).max() < 0.08


def test_parts_follow_each_other_on_one_clock(copies, beeping, tmp_path):
    silent = write_clip(tmp_path / "silent.mp4", 15)
    heard = Audience(copies, segment(beeping, 0.8, 1.1), segment(silent), segment(beeping, 2.5))
    assert heard.numbers == [*range(24, 33), *range(15), *range(15, 60)]
    assert [each["segment"] for each in heard.facts] == [0] * 9 + [1] * 15 + [2] * 45
    assert heard.beeps == pytest.approx([0.2, 1.3], abs=0.01)
    assert not heard.sound[round(0.301 * 48_000) : round(0.799 * 48_000)].any()
    assert heard.length == pytest.approx(2.3)


def test_a_long_gap_in_the_sound_does_not_stop_the_pictures(copies, beeping, tmp_path):
    gap = r"-c:v copy -af aselect=not(between(t\\,0.5\\,2.5)) -c:a flac"
    heard = Audience(copies, segment(make(tmp_path / "gap.mkv", "-i", beeping, gap)))
    assert (len(heard.pictures), heard.beeps) == (120, pytest.approx([0, 3], abs=0.025))


def test_a_fast_clip_plays_at_its_true_speed_with_every_second_frame(copies, beeping, tmp_path):
    fast = make(
        tmp_path / "fast.mp4", "-i", beeping, "-an -vf setpts=N/60/TB -r 60 -frames:v 30", H264
    )
    heard = Audience(copies, segment(fast))
    assert (heard.numbers, heard.length) == ([*range(0, 30, 2), 29], pytest.approx(0.5))


@pytest.mark.parametrize("crop", [None, Crop(1, 1, 0.2)])
@pytest.mark.parametrize("kind", ["turned", "hlg"])
def test_the_played_picture_is_small_and_looks_like_the_paused_one(copies, tmp_path, kind, crop):
    hlg = f"{HEVC} -pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020"
    # Plainly veiled, since the size of a nearly clear picture can decide whether it is restored.
    scene = "-f lavfi -i testsrc2=640x360:25:d=0.04 -vf gblur=6,eq=contrast=0.3:saturation=0.12"
    clip = make(tmp_path / "a.mp4", scene, hlg + " -colorspace bt2020nc" if kind == "hlg" else H264)
    if kind == "turned":
        clip = make(tmp_path / "b.mp4", "-i", clip, "-c copy -metadata:s:v rotate=90")
    viewport, settings = Viewport((320, 320)), Settings(warmth=0.5)
    heard = Audience(copies, segment(clip, crop=crop), settings=settings, viewport=viewport)
    with closing(Viewer()) as viewer:
        request = ViewRequest(1, Item(clip, tmp_path), 0, settings, viewport, crop)
        (message,) = viewer.show(request, lambda: True)
    assert psnr(heard.pictures[0], pixels(layers_of(message)["r"]).astype(int)) > 30
    assert max(heard.pictures[0].shape) == 320


@pytest.fixture
def too_slow(monkeypatch):
    monkeypatch.setattr(player, "_MOST_PIXELS_A_SECOND", 0)
    monkeypatch.setattr(player._Pace, "judge", lambda self: True)
    monkeypatch.setattr(proxies, "_SIZE", (80, 48))


def played_once_small(copies, clip):
    Audience(copies, segment(clip, 0, 0.1))
    wait_for(lambda: copies.of(Item(clip, clip.parent)))
    return Audience(copies, segment(clip, 1.5, 2.5))


def test_a_slow_clip_gets_a_small_copy_that_outlasts_the_run(copies, beeping, tmp_path, too_slow):
    heard = played_once_small(copies, beeping)
    assert (heard.pictures[0].shape, heard.facts[0]["size"]) == ((48, 80, 3), list(SIZE))
    doubled = [each.repeat(2, 0).repeat(2, 1) for each in heard.pictures]
    assert list(map(number_of, doubled)) == [number % 60 for number in range(45, 75)]
    assert heard.beeps == pytest.approx([0.5], abs=0.01)

    zoomed = Audience(copies, segment(beeping, 0, 0.1), viewport=Viewport((999, 999), (0.5, 0.5)))
    assert zoomed.pictures[0].shape[1] == SIZE[0]
    with closing(Proxies(tmp_path / "cache")) as later:
        assert Audience(later, segment(beeping, 0, 0.1)).pictures[0].shape[1] == 80
        (cached,) = (tmp_path / "cache").iterdir()
        cached.write_bytes(b"damaged")
        assert Audience(later, segment(beeping, 0, 0.1)).numbers[0] == 0


@pytest.mark.parametrize(("seconds", "width"), [(4, 60), (3, 80)])
def test_the_cameras_own_small_copy_is_used_if_it_is_of_this_clip(
    copies, beeping, tmp_path, too_slow, seconds, width
):
    clip = shutil.copy(beeping, tmp_path / "GX010042.MP4")
    make(tmp_path / "GL010042.LRV", "-i", beeping, f"-t {seconds} -s 60x36", H264, "-f mp4")
    assert played_once_small(copies, clip).pictures[0].shape[1] == width


def test_the_cache_drops_what_was_played_longest_ago(
    copies, beeping, tmp_path, too_slow, monkeypatch
):
    monkeypatch.setattr(proxies, "MAX_CACHE_BYTES", 1_500_000)
    (tmp_path / "cache").mkdir()
    for age, name in enumerate(["newer.mp4", "older.mp4"], 1):
        (tmp_path / "cache" / name).write_bytes(bytes(1_000_000))
        os.utime(tmp_path / "cache" / name, (10**9 - age, 10**9 - age))
    played_once_small(copies, beeping)
    left = {path.name for path in (tmp_path / "cache").iterdir()}
    assert (len(left), "newer.mp4" in left) == (2, True)


def test_the_picture_shrinks_only_while_drawing_it_is_what_is_slow():
    pace = player._Pace()
    pace.count_picture(30)
    verdicts = []
    for drawing, decoding in [(0.5, 0.1), (0.2, 1.5), (1.2, 0.1), (0.2, 0.1)]:
        pace.count_picture(drawing)
        pace.count_frame(decoding, lasts=1)
        verdicts.append((pace.judge(), pace.scale))
    assert verdicts == [(False, 1), (True, 1), (True, 0.75), (False, 1)]


def test_the_page_plays_with_sound_and_pauses_on_the_exact_frame(rig, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    loudest = listen(page)
    press(page, "Shift+ArrowRight", "o", "Home")
    expect(page.locator("#untrim")).to_have_text("Keeps 0:01.03")
    before = shown(page)
    press(page, " ")
    expect(page.locator("#now")).to_have_text("0:01.00")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    assert loudest() == pytest.approx(0.125, abs=0.03)
    after_playing = shown(page)
    press(page, "Home")
    assert np.array_equal(shown(page), before)
    press(page, "End")
    assert np.array_equal(shown(page), after_playing)

    press(page, "m", "Home")
    loudest()
    shown(page)
    press(page, " ")
    expect(page.locator("#now")).to_have_text("0:01.00")
    assert loudest() == 0


def test_the_sound_waits_for_pictures_that_are_held_up(rig, visit, monkeypatch):
    layers, is_released = player._Renderer.layers, []

    def held_up(self, footage, *how):
        wait_for(lambda: footage.time < 0.6 or is_released)
        return layers(self, footage, *how)

    monkeypatch.setattr(player._Renderer, "layers", held_up)
    page = visit(rig)
    open_file(page, "dive.mp4")
    press(page, " ")
    clock = """async () => {
        const sound = await import(new URL("sound.js", document.querySelector("script").src));
        return sound.isRunning() ? 0 : sound.position();
    }"""
    wait_for(lambda: page.evaluate(clock) > 0.31)
    held_at = page.evaluate(clock)
    page.wait_for_timeout(300)
    assert page.evaluate(clock) == held_at
    is_released.append(True)
    expect(page.locator("#now")).to_have_text("0:01.97")


def test_a_card_that_is_out_stops_the_playing_with_a_reason(rig, card, visit):
    page = visit(rig)
    open_file(page, "dive.mp4")
    card.rename(card.with_name("away"))
    press(page, " ")
    expect(page.locator("#toast")).to_contain_text("dive.mp4 cannot be played: the file is gone")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
