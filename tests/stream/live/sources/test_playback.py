"""A video file as a live source."""

import re
import time
from fractions import Fraction
from threading import Event
from types import SimpleNamespace

import av
import numpy as np
import pytest

from support.live_peers import (
    numbered_frame,
    read_clip,
    wait_for,
    write_clip,
)
from support.live_runs import Reader, numbers
from unhaze.live.normalising import planes_of
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sources import playback
from unhaze.live.sources.choose import open_source
from unhaze.media.reading.video_file import VideoFile

pytestmark = pytest.mark.usefixtures("limits")


def test_a_file_plays_whole_and_no_faster_than_its_rate(tmp_path):
    source = open_source(write_clip(tmp_path / "100% a:b.mp4", count=12, rate=40))
    started = time.perf_counter()
    captured = list(source.frames(Event()))
    assert time.perf_counter() - started >= 11 / 40
    assert numbers(captured) == list(range(12))
    assert captured[-1].time == pytest.approx(11 / 40, abs=0.001)


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("a.h264", "libx264", "yuv420p"),
        ("a.ts", "mpeg2video", "yuv420p"),
        ("a.mkv", "ffv1", "yuv422p10le"),
        ("a.gif", "gif", "rgb8"),
    ],
)
def test_a_looped_file_runs_on_without_a_seam(tmp_path, name, codec, pix_fmt):
    clip = write_clip(tmp_path / name, count=5, codec=codec, rate=50, pix_fmt=pix_fmt)
    with Reader(open_source(clip, loop=True)) as reader:
        wait_for(lambda: len(reader.captured) >= 12)
    assert numbers(reader.captured[:12]) == [n % 5 for n in range(12)]
    assert (np.diff([each.time for each in reader.captured]) > 0).all()


def played_with_raw_recording(path):
    """The frames as they are played, and as the raw recording then plays."""
    source, raw = open_source(path), RawRecording(path.with_stem("raw"), False, print)
    source.on_untouched = raw.write
    played = list(source.frames(Event()))
    raw.close()
    return [each.frame for each in played], [
        each.frame for each in open_source(raw.name).frames(Event())
    ]


def remuxed(path, adjust):
    target = path.with_stem("remuxed")
    with av.open(path) as original, av.open(target, "w") as out:
        adjust(stream := out.add_stream_from_template(original.streams.video[0]))
        for packet in original.demux():
            if packet.size:
                packet.stream = stream
                out.mux(packet)
    return target


@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_phones_file_is_upright_and_so_is_its_raw_recording(tmp_path, turns, is_mirrored):
    clip = write_clip(tmp_path / "a.mp4", count=2)
    turned = remuxed(clip, lambda stream: stream.set_display_rotation(90 * turns, is_mirrored))
    for frames in played_with_raw_recording(turned):
        for frame, flat in zip(frames, read_clip(clip), strict=True):
            upright = np.rot90(planes_of(flat)[0], turns)[:, :: -1 if is_mirrored else 1]
            assert np.abs(planes_of(frame)[0] - upright.astype(int)).mean() < 2


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_wide_pixels_are_made_square(tmp_path, suffix):
    clip = write_clip(tmp_path / f"a{suffix}", count=2, pixel_aspect=Fraction(4, 3))
    for frames in played_with_raw_recording(clip):
        assert [(frame.width, frame.height) for frame in frames] == [(214, 96)] * 2
        assert numbers(frames) == [0, 1]
    assert read_clip(clip.with_stem("raw"))[0].width == 160


def test_a_container_overrules_the_shape_of_pixels(tmp_path):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    for frames in played_with_raw_recording(remuxed(write_clip(tmp_path / "a.mp4", 2), widen)):
        assert [(frame.width, frame.height) for frame in frames] == [(320, 96)] * 2


def test_the_raw_recording_of_an_avi_shows_its_b_frames_in_order(tmp_path):
    with av.open(tmp_path / "a.avi", "w") as container:
        stream = container.add_stream("mpeg4", 50, {"bf": "2"}, width=160, height=96)
        for number in range(12):
            container.mux(stream.encode(numbered_frame(number)))
        container.mux(stream.encode(None))
    source, raw = open_source(tmp_path / "a.avi"), RawRecording(tmp_path / "a.mkv", False, print)
    source.on_untouched = raw.write
    list(source.frames(Event()))
    raw.close()
    frames = read_clip(tmp_path / "a.mkv")
    assert numbers(frames) == list(range(12))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(12) / 50, abs=0.001)


class Clock:
    """Stands in for both the time and the stop flag, so that nothing really waits."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr(playback, "time", SimpleNamespace(perf_counter=lambda: self.now))

    def wait(self, seconds):
        self.now += seconds
        return False


@pytest.mark.parametrize("bit", [16, 19, 27])
def test_a_damaged_timestamp_is_mended_as_in_a_file_run(tmp_path, monkeypatch, limits, bit):
    limits.enforce("timeline")
    clip = write_clip(tmp_path / "a.ts", 40, rate=10)
    data = bytearray(clip.read_bytes())
    header = [found.start() for found in re.finditer(b"\0\0\1\xe0", data)][20]
    # A marker comes after every 15 bits of the display time.
    byte, place = divmod(bit + 1 + bit // 15, 8)
    data[header + 13 - byte] ^= 1 << place
    clip.write_bytes(data)
    source, notices, copied = open_source(clip), [], []
    source.notify, source.on_untouched = notices.append, copied.append
    captured = list(source.frames(Clock(monkeypatch)))
    assert numbers(captured) == list(range(40))
    assert [each.time for each in captured] == pytest.approx(np.arange(40) / 10, abs=0.002)
    assert max(unit.stamp for unit in copied) < 4.5
    with VideoFile(clip) as video:
        list(video)
        assert notices == [f"{clip}: {warning}" for warning in video.warnings()] != []


def test_a_slow_decoder_skips_to_keyframes_and_stays_on_time(tmp_path, monkeypatch, limits):
    limits.enforce("backlog")
    source = open_source(write_clip(tmp_path / "a.mp4", 120, codec="mpeg4", rate=10))
    clock, copied, captured = Clock(monkeypatch), [], []
    source.on_untouched = copied.append
    for each in source.frames(clock):
        captured.append(each)
        clock.now += 0.2
    assert source.skipped == 120 - len(captured) > 10
    assert clock.now < 18  # Every frame would take 24 s.
    assert numbers(captured) == [round(each.time * 10) for each in captured]
    assert len(copied) == 120


def test_after_a_stall_it_goes_on_without_rushing_or_skipping(tmp_path, monkeypatch, limits):
    limits.enforce("backlog")
    source, clock = open_source(write_clip(tmp_path / "a.mp4", 40, rate=10)), Clock(monkeypatch)
    arrivals = []
    for each in source.frames(clock):
        arrivals.append(each.arrived)
        clock.now += 60 * (len(arrivals) == 5)
    assert np.diff(arrivals) == pytest.approx([0.1] * 4 + [60] + [0.1] * 34)
