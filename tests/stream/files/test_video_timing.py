"""Every frame keeps its time, and the sound stays with it."""

import struct

import av
import numpy as np
import pytest

from support.ffmpeg_tools import (
    H264,
    PATTERN,
    TONE,
    checksums,
    ffmpeg,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    restore,
    restore_warned,
    sound,
    times,
    tracks,
)
from unhaze.media.reading.video_file import VideoFile

pytestmark = needs_ffmpeg

VARIABLE = "-vf settb=1/90000,setpts=N*3003+N*N*170 -vsync passthrough -enc_time_base 1/90000"
# A flash and a beep, both half a second in.
CLAPPER = (
    "-f lavfi -i color=black:64x48:50:d=1,negate=enable=floor(2*t)"
    " -f lavfi -i aevalsrc=floor(2*t)*sin(3000*t)/2:s=48000:d=0.999"
)


@pytest.mark.parametrize(
    ("name", "timing"),
    [
        ("a.mp4", VARIABLE),
        ("a.mkv", VARIABLE),
        ("a.ts", VARIABLE),
        ("a.mp4", "-r 30000/1001"),
        ("a.avi", "-r 30000/1001 -bf 0 -c:a pcm_s16le"),
        ("a.mp4", "-output_ts_offset 2.5"),
        ("a.mkv", "-output_ts_offset 2.5"),
    ],
)
def test_timestamps_are_kept(tmp_path, name, timing):
    source = make(tmp_path / name, PATTERN, TONE, H264, "-c:a ac3", timing)
    before, after = probe(source), probe(restore(source))
    assert times(after["video"]) == times(before["video"])
    assert after["video"]["r_frame_rate"] == before["video"]["r_frame_rate"] or timing == VARIABLE
    assert times(after["streams"][1]) == pytest.approx(times(before["streams"][1]), abs=1e-4)
    assert checksums(after["streams"][1]) == checksums(before["streams"][1])


@pytest.mark.parametrize("name", ["a.avi", "a.wmv"])
def test_reordered_frames_with_no_display_times_come_out_evenly(tmp_path, name):
    result = restore(make(tmp_path / name, PATTERN, H264, "-bf 3"), "b.mp4")
    assert times(probe(result)["video"]) == pytest.approx([number / 25 for number in range(10)])


def test_times_stored_in_decoding_order_settle_to_an_even_rate(tmp_path):
    avi = make(tmp_path / "a.avi", "-f lavfi -i testsrc2=64x48:25:d=2", H264, "-bf 3")
    source = make(tmp_path / "a.mkv", "-fflags +genpts -i", avi, "-c copy")
    shown = times(probe(restore(source, "b.mp4"))["video"])
    assert len(shown) == 50
    assert np.diff(shown[8:]) == pytest.approx(1 / 25)


def test_a_gif_keeps_each_frames_delay_and_the_last(tmp_path):
    delays = (
        "-vf settb=1/100,setpts=N*N*2+N*4 -vsync passthrough -enc_time_base 1/100 -final_delay 70"
    )
    source = make(tmp_path / "a.gif", PATTERN, delays)
    after = probe(restore(source))
    assert times(after["video"]) == [(n * n * 2 + n * 4) / 100 for n in range(10)]
    assert float(after["format"]["duration"]) == pytest.approx(1.98 + 0.7)


def test_raw_h264_takes_its_rate_from_the_stream(tmp_path):
    source = make(tmp_path / "a.h264", PATTERN, H264, "-r 30000/1001")
    assert probe(restore(source))["video"]["avg_frame_rate"] == "30000/1001"


def flashes_and_beeps(path):
    lit = pictures(path, pixel_format="gray").mean(axis=(1, 2, 3)) > 128
    flashes = np.array(times(probe(path)["video"]))[1:][lit[1:] & ~lit[:-1]]
    loud = np.flatnonzero(np.abs(sound(path)) > 0.2)
    return flashes, loud[np.diff(loud, prepend=-48000) > 9600] / 48000


@pytest.mark.parametrize(
    ("name", "codec", "target", "written"),
    [
        ("a.mp4", "aac", "b.mp4", "aac"),
        ("a.mp4", "aac", "b.mkv", "aac"),
        ("a.mp4", "aac", "b.webm", "opus"),
        ("a.ts", "aac", "b.mp4", "aac"),
        ("a.ts", "aac", "b.mkv", "aac"),
        ("a.avi", "pcm_mulaw -bf 0", "b.mp4", "aac"),
        ("a.mov", "pcm_s24le -ac 6", "b.mp4", "aac"),
        ("a.mkv", "libvorbis -ar 44100", "b.mov", "aac"),
        ("a.avi", "pcm_s16le -bf 3", "b.mp4", "aac"),
        ("a.mp4", "aac", "b.avi", "pcm_s16le"),
        ("a.mkv", "flac", "b.avi", "pcm_s16le"),
        ("a.m2ts", "pcm_bluray", "b.mkv", "flac"),
        ("a.m2ts", "pcm_bluray", "b.mts", "pcm_bluray"),
    ],
)
def test_sound_stays_in_sync_whether_copied_or_converted(tmp_path, name, codec, target, written):
    source = make(tmp_path / name, CLAPPER, H264, f"-c:a {codec}")
    result = restore(source, target)
    (flash,), (beep,) = flashes_and_beeps(result)
    (track,) = tracks(probe(result), "audio")
    assert beep == pytest.approx(flash, abs=0.008)
    assert (track["codec_name"], track["channels"]) == (written, 6 if "-ac 6" in codec else 1)


def test_a_running_clock_starts_from_zero_in_other_containers(tmp_path):
    source = make(tmp_path / "a.ts", PATTERN, H264, "-output_ts_offset 36000")
    assert times(probe(restore(source, "b.mp4"))["video"])[0] == 0


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("a.mkv", "b.mkv"),
        ("a.mkv", "b.ts"),
        ("a.flv", "b.mp4"),
        ("a.asf", "b.mp4"),
        ("a.mov", "b.mov"),
    ],
)
def test_a_late_start_is_taken_off_every_track(tmp_path, name, target):
    codec = "-c:a pcm_s16le -ar 44100 -bf 0"
    source = make(tmp_path / name, CLAPPER, H264, codec, "-output_ts_offset 3600")
    result = restore(source, target)
    (flash,), (beep,) = flashes_and_beeps(result)
    # A transport stream begins with the first frame's decoding, two frames before it is shown.
    assert flash == pytest.approx(0.54 if target == "b.ts" else 0.5, abs=0.003)
    assert beep == pytest.approx(flash, abs=0.008)
    with VideoFile(source) as clip:
        assert clip.duration == pytest.approx(1, abs=0.06)


def dahua_clip(path):
    """Two seconds from 10:20:00 on 6 May 2024."""
    bare = make(path.with_suffix(".h264"), "-f lavfi -i testsrc2=64x48:25:d=2", H264, "-bf 0 -g 10")
    date = (24 << 26) + (5 << 22) + (6 << 17) + (10 << 12) + (20 << 6)
    extension = bytes([0x80, 0, 64 // 8, 48 // 8, 0x81, 0, 8, 25])
    with av.open(bare) as stream, path.open("wb") as file:
        for number, packet in enumerate(each for each in stream.demux() if each.size):
            size, kind = 40 + packet.size, 0xFD if packet.is_keyframe else 0xFC
            fields = (kind, number, size, date + number // 25, 40 * number, len(extension))
            file.write(struct.pack("<4s4IHH", b"DHAV", *fields) + extension + bytes(packet))
            file.write(struct.pack("<4sI", b"dhav", size))
    return path


@pytest.mark.parametrize(("target", "start"), [("b.mp4", 0), ("b.mkv", 0), ("b.mp4", 1.2)])
def test_a_recorders_clock_becomes_the_creation_time(tmp_path, target, start):
    report = probe(restore(dahua_clip(tmp_path / "a.dav"), target, start=start))
    assert times(report["video"]) == pytest.approx(np.arange(round(25 * (2 - start))) / 25)
    assert float(report["format"]["duration"]) == pytest.approx(2 - start)
    assert report["format"]["tags"]["creation_time"] == "2024-05-06T10:20:00.000000Z"


def test_a_recorders_clock_is_named_where_it_has_no_place(tmp_path):
    assert restore_warned(dahua_clip(tmp_path / "a.dav"), "b.ts")[1].endswith("the recording date")


def test_recordings_joined_end_to_end_stay_in_sync(tmp_path):
    (tmp_path / "a.ts").write_bytes(ffmpeg(CLAPPER, H264, "-c:a ac3 -f mpegts -") * 3)
    result, _ = restore_warned(tmp_path / "a.ts", "b.mp4")
    flashes, beeps = flashes_and_beeps(result)
    assert flashes == pytest.approx([0.5, 1.5, 2.5], abs=0.08)
    assert beeps == pytest.approx(flashes, abs=0.03)


def test_a_clip_trimmed_without_re_encoding_shows_only_what_it_showed(tmp_path):
    whole = make(tmp_path / "whole.mp4", CLAPPER, H264)
    result = restore(make(tmp_path / "a.mp4", "-ss 0.3 -i", whole, "-c copy"))
    (flash,), (beep,) = flashes_and_beeps(result)
    assert len(pictures(result)) == 35
    assert [flash, beep] == pytest.approx([0.2, 0.2], abs=0.005)


def test_avi_says_that_it_cannot_keep_sound_that_starts_late(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, "-itsoffset 0.3", TONE, H264, "-c:a flac")
    assert "sound starts +0.3 s" in restore_warned(source, "b.avi")[1]


def test_avi_says_that_it_cannot_keep_a_gap_in_the_sound(tmp_path):
    gap = "-af asetpts=PTS+gte(T\\\\,0.2)/TB -c:a pcm_s16le"
    source = make(tmp_path / "a.mkv", PATTERN, TONE, H264, gap)
    assert "sound has a gap at 0:00.2" in restore_warned(source, "b.avi")[1]


def test_a_gif_is_slowed_to_hold_every_frame(tmp_path):
    source = make(tmp_path / "a.mp4", "-f lavfi -i testsrc2=64x48:240:d=0.05", H264)
    result, warned = restore_warned(source, "b.gif")
    assert "slowed to 100 frames/s" in warned
    assert len(pictures(result)) == 12
