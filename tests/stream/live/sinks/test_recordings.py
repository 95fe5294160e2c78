import shutil
import sys
from datetime import UTC, datetime
from threading import Event

import av
import numpy as np
import pytest

from support.file_limit import fat32_of
from support.live_peers import RATE, coded_pictures, jpegs, read_clip, write_clip
from support.live_runs import numbers, restored
from unhaze import UnhazeError
from unhaze.live.decoding import new_decoder
from unhaze.live.feed import Unit, padded_packet
from unhaze.live.normalising import planes_of
from unhaze.live.sinks.files import unused
from unhaze.live.sinks.pictures import Reshaper
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sources.playback import Playback

every_container = pytest.mark.parametrize("suffix", [".mp4", ".MOV", ".mkv", ".ts"])


def record(sink, items):
    for item in items:
        sink.write(item)
    sink.close()


def units(codec, start=0.0):
    pictures = jpegs() if codec == "mjpeg" else coded_pictures(codec)
    return [
        Unit(codec, None, data, codec == "mjpeg" or n % 10 == 0, start + n / RATE, 0)
        for n, data in enumerate(pictures)
    ]


def times(frames):
    return [frame.time - frames[0].time for frame in frames]


@every_container
def test_frames_keep_their_times_and_colour_tags(tmp_path, suffix):
    name = "100% dive" if sys.platform == "win32" else "100% dive:1"
    path, seconds = tmp_path / f"{name}{suffix}", [0, 0.033, 0.1, 0.133, 4, 4.05]
    record(Recording(path), [restored(n, 70 + time) for n, time in enumerate(seconds)])
    frames = read_clip(path)
    assert numbers(frames) == list(range(6))
    assert times(frames) == pytest.approx(seconds, abs=0.001)
    assert (frames[0].colorspace, frames[0].color_range) == (6, 1)


@every_container
@pytest.mark.parametrize("is_raw", [False, True])
def test_a_recording_that_is_never_closed_lacks_under_half_a_second(tmp_path, suffix, is_raw):
    path = tmp_path / f"a{suffix}"
    sink = RawRecording(path, False, print) if is_raw else Recording(path)
    for n in range(59):
        sink.write(units("h264")[n] if is_raw else restored(n, n / RATE))
    found = numbers(read_clip(shutil.copy(path, tmp_path / f"killed{suffix}")))
    sink.close()
    assert found == list(range(len(found)))
    assert len(found) > 59 - RATE / 2


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv"])
def test_recordings_carry_the_time_of_their_first_frame(tmp_path, suffix):
    paths = tmp_path / f"a{suffix}", tmp_path / f"raw{suffix}"
    before = datetime.now(UTC).replace(microsecond=0)
    record(Recording(paths[0]), [restored(0, 0)])
    record(RawRecording(paths[1], False, print), units("h264"))
    for path in paths:
        with av.open(path) as container:
            created = datetime.fromisoformat(container.metadata["creation_time"])
        assert before <= created <= datetime.now(UTC)


def test_another_shape_gets_black_bars_and_an_odd_size_one_more_pixel(tmp_path):
    record(Recording(tmp_path / "a.mp4"), [restored(1, 0, (161, 95)), restored(2, 1, (48, 48))])
    odd, square = (planes_of(frame)[0] for frame in read_clip(tmp_path / "a.mp4"))
    assert odd.shape == square.shape == (96, 162)
    assert np.ptp(square[:, :28]) < 8 and square[:, :28].mean() == pytest.approx(16, abs=2)
    assert square[48:, 36:126].mean() > 100


@pytest.mark.parametrize("second_size", [(64, 36), (128, 72)])
@pytest.mark.parametrize("matrices", [("ITU709", "ITU601"), ("ITU601", "ITU709")])
def test_colours_survive_a_change_of_matrix(tmp_path, matrices, second_size):
    """As when an untagged feed goes from 480p to 720p."""
    recording, colour = Recording(tmp_path / "a.mp4"), (40, 190, 90)
    for seconds, (width, height) in enumerate([(64, 36), second_size]):
        rgb = av.VideoFrame.from_ndarray(np.full((height, width, 3), colour, np.uint8))
        recording.add(rgb.reformat(format="yuv420p", dst_colorspace=matrices[seconds]), seconds)
    recording.close()
    shown = [Reshaper().to_array(frame, "rgb24") for frame in read_clip(recording.path)]
    assert np.mean(shown, axis=(1, 2)) == pytest.approx(np.array([colour] * 2), abs=6)


def test_the_shared_frame_is_left_as_it_was(tmp_path):
    shared = restored(1, 5)
    before = shared.frame.pts, shared.frame.time_base, shared.frame.pict_type
    record(Recording(tmp_path / "a.mp4"), [shared])
    assert (shared.frame.pts, shared.frame.time_base, shared.frame.pict_type) == before


def test_existing_footage_is_safe_until_there_is_something_to_replace_it(tmp_path):
    path = tmp_path / "a.mp4"
    late = Recording(path)
    assert not path.exists()
    path.write_bytes(b"footage")
    with pytest.raises(FileExistsError):
        late.write(restored(0, 0))
    with pytest.raises(UnhazeError, match="--overwrite"):
        Recording(path)
    record(Recording(path, overwrite=True), [])
    assert path.read_bytes() == b"footage"
    assert unused(path) == tmp_path / "a-2.mp4"
    record(Recording(path, overwrite=True), [restored(3, 0)])
    assert numbers(read_clip(path)) == [3]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.avi", "ends in .mp4"), ("absent/a.mp4", "there is no folder")]
)
def test_a_bad_name_is_refused_before_the_run(tmp_path, name, cause):
    with pytest.raises(UnhazeError, match=cause):
        Recording(tmp_path / name)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize("codec", ["h264", "hevc", "mjpeg"])
def test_the_raw_copy_is_exact_from_the_first_keyframe(tmp_path, codec, suffix):
    path, decoder = tmp_path / f"raw{suffix}", new_decoder(codec)
    record(RawRecording(path, False, print), units(codec)[7:])
    sent = [decoder.decode(padded_packet(unit.data, 0, False))[0] for unit in units(codec)]
    sent, frames = sent[7 if codec == "mjpeg" else 10 :], read_clip(path)
    for copied, original in zip(frames, sent, strict=True):
        assert np.array_equal(planes_of(copied)[0], planes_of(original)[0])
    assert times(frames) == pytest.approx(np.arange(len(sent)) / RATE, abs=0.001)


@pytest.mark.parametrize("codec", ["libx264", "mpeg4", "mpeg2video", "vp8", "vp9", "libsvtav1"])
def test_every_codec_is_copied_with_its_pictures_in_their_places(tmp_path, codec):
    feed, source = [], Playback(write_clip(tmp_path / "a.mkv", 12, codec=codec, rate=50))
    source.on_untouched = feed.append
    list(source.frames(Event()))
    assert all(isinstance(each, Unit) for each in feed)
    for suffix in ("mp4", "mov", "mkv", "ts"):
        (folder := tmp_path / suffix).mkdir()
        record(RawRecording(folder / f"raw.{suffix}", False, print), feed)
        (frames,) = map(read_clip, folder.iterdir())
        assert numbers(frames) == list(range(12))
        assert times(frames) == pytest.approx(np.arange(12) / 50, abs=0.001)


def test_an_uncompressed_feed_is_encoded(tmp_path):
    path = tmp_path / "raw.mp4"
    record(RawRecording(path, False, print), [restored(n, n / RATE).original for n in range(5)])
    assert numbers(read_clip(path)) == list(range(5))


def test_a_change_of_codec_goes_on_in_a_file_that_can_hold_it(tmp_path):
    notices = []
    feed = units("h264") + units("hevc", 2) + units("mjpeg", 4)
    record(RawRecording(tmp_path / "raw.ts", False, notices.append), feed)
    for name, codec in [("raw.ts", "h264"), ("raw-2.ts", "hevc"), ("raw.mkv", "mjpeg")]:
        with av.open(tmp_path / name) as container:
            assert container.streams.video[0].codec_context.name == codec
        assert numbers(read_clip(tmp_path / name)) == list(range(60))
    assert "raw-2.ts" in notices[0] and "raw.mkv" in notices[1]


@every_container
@pytest.mark.parametrize("is_raw", [False, True])
def test_at_the_limit_of_fat32_a_recording_goes_on(tmp_path, monkeypatch, suffix, is_raw):
    def run(name):
        notices, path = [], tmp_path / f"{name}{suffix}"
        if is_raw:
            laps = [unit for lap in range(4) for unit in units("h264", lap * 60 / RATE)]
            record(RawRecording(path, False, notices.append), laps)
        else:
            frames = [restored(n % 60, n / RATE) for n in range(240)]
            record(Recording(path, notify=notices.append), frames)
        return path, notices

    whole, _ = run("whole")
    with fat32_of(monkeypatch, whole.stat().st_size * 3 // 4):
        first, (notice,) = run("dive")
    assert "FAT32" in notice
    assert notice.endswith(f"dive-2{suffix}")
    before, after = numbers(read_clip(first)), numbers(read_clip(first.with_stem("dive-2")))
    assert (before[:60], after[-1]) == (list(range(60)), 59)
    assert len(before) + len(after) >= 240 - RATE
