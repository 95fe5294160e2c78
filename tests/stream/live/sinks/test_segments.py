"""Recordings in segments: no frame and no sound is lost where one file ends and the next begins."""

import shutil
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import av
import pytest

from support.live_peers import RATE, SIZE, numbered_frame, read_clip
from support.live_runs import coded_units, numbers, restored
from unhaze.live.decoding import new_decoder
from unhaze.live.feed import Unit
from unhaze.live.sinks import raw_recording, segments
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sinks.retention import Keep, Retention
from unhaze.live.sinks.segments import Segments
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.paths import natural_order


@pytest.fixture
def open_recording(tmp_path):
    retentions = []

    def open_recording(is_raw, seconds, ending=".mp4", keep=None):
        (tmp_path / "quay").mkdir(exist_ok=True)
        retentions.append(Retention("owner", keep or Keep(), print))
        series = Segments(tmp_path / "quay" / "quay", ending, seconds, retentions[-1], print)
        if is_raw:
            return RawRecording(series.next_path(), False, pytest.fail, series)
        return Recording(series.next_path(), notify=pytest.fail, segments=series)

    yield open_recording
    for retention in retentions:
        retention.close()


def files_in(folder):
    return sorted(folder.glob("quay/quay-*"), key=lambda path: natural_order(path.with_suffix("")))


def pictures(is_raw, count=60):
    return coded_units(count) if is_raw else [restored(n, n / RATE) for n in range(count)]


def record(sink, items):
    with closing(sink):
        for item in items:
            sink.write(item)


@pytest.mark.parametrize("ending", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize(("is_raw", "lengths"), [(True, [20] * 3), (False, [15] * 4)])
def test_every_frame_is_in_exactly_one_file(open_recording, tmp_path, is_raw, lengths, ending):
    sink = open_recording(is_raw, 0.5, ending)
    record(sink, pictures(is_raw))
    clips = [read_clip(path) for path in files_in(tmp_path)]
    assert [len(clip) for clip in clips] == lengths
    assert [number for clip in clips for number in numbers(clip)] == list(range(60))
    assert all(clip[0].key_frame for clip in clips)
    assert sink.seconds == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("is_raw", [True, False])
def test_the_sound_is_divided_with_the_pictures(open_recording, tmp_path, is_raw):
    format, step = SoundFormat("pcm_mulaw", 9000, 1), 9000 // RATE
    sent = [bytes([number + 1]) * step for number in range(60)]
    with closing(open_recording(is_raw, 0.5, ".mov")) as sink:
        for number, picture in enumerate(pictures(is_raw)):
            sink.hear(Sound(format, sent[number], (number + 0.01) / RATE))
            sink.write(picture)
    heard = b""
    for path in files_in(tmp_path):
        with av.open(path) as container:
            heard += b"".join(map(bytes, container.demux(audio=0)))
    assert heard == b"".join(sent)


def test_pictures_that_need_the_group_before_them_stay_with_it(open_recording, tmp_path):
    encoder = av.CodecContext.create("libx265", "w")
    encoder.width, encoder.height = SIZE
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, RATE)
    params = "keyint=10:scenecut=0:open-gop=1:bframes=3:b-adapt=0:repeat-headers=1:log-level=none"
    encoder.options = {"preset": "ultrafast", "crf": "16", "x265-params": params}
    packets = []
    for number in range(40):
        (frame := numbered_frame(number)).pts = number
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    assert any(a.is_keyframe and b.pts < a.pts for a, b in zip(packets, packets[1:], strict=False))  # noqa: RUF007
    decoder = new_decoder("hevc")
    units = [Unit("hevc", decoder, bytes(p), p.is_keyframe, p.pts / RATE, 0.0) for p in packets]
    record(open_recording(True, 0.3), units)
    assert len(files_in(tmp_path)) == 4
    assert {n for path in files_in(tmp_path) for n in numbers(read_clip(path))} == set(range(40))


@pytest.mark.parametrize("is_raw", [True, False])
def test_a_file_is_closed_while_its_camera_stays_away(
    open_recording, tmp_path, monkeypatch, is_raw
):
    items = pictures(is_raw, 20)
    with closing(open_recording(is_raw, 60)) as sink:
        for item in items[:10]:
            sink.write(item)
        sink.idle()
        assert sink.starts_at is not None
        monkeypatch.setattr(segments, "OUTAGE_SECONDS", 0)
        now = segments.time.perf_counter
        monkeypatch.setattr(segments.time, "perf_counter", lambda: now() + 61)
        sink.idle()
        monkeypatch.undo()
        for item in items[10:]:
            sink.write(item)
    assert [len(read_clip(path)) for path in files_in(tmp_path)] == [10, 10]


def test_a_feed_that_stops_sending_keyframes_is_still_divided(
    open_recording, tmp_path, monkeypatch
):
    monkeypatch.setattr(raw_recording, "SEGMENT_GRACE_SECONDS", 0.1)
    monkeypatch.setattr(raw_recording, "KEYFRAME_WAIT_SECONDS", 0)
    sink = open_recording(True, 0.3)
    sink._notify = print
    record(sink, [replace(unit, keyframe=n == 0) for n, unit in enumerate(coded_units(60))])
    assert len(files_in(tmp_path)) > 3
    assert numbers(read_clip(files_in(tmp_path)[-1]))[-1] == 59


def test_a_small_size_to_keep_shortens_the_files(open_recording, tmp_path):
    units = coded_units(60)
    size = sum(len(unit.data) for unit in units)
    record(open_recording(True, 600, keep=Keep(bytes=1.6 * size)), units)
    assert len(files_in(tmp_path)) > 1


def test_it_goes_on_after_its_folder_was_cleared_away(open_recording, tmp_path):
    sink = open_recording(True, 0.5)
    if shutil.rmtree(tmp_path / "quay", ignore_errors=True) or (tmp_path / "quay").exists():
        pytest.skip("this system keeps a folder that has an open file")
    record(sink, coded_units(20))
    assert numbers(read_clip(files_in(tmp_path)[0])) == list(range(20))
