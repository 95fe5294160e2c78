"""What phones, action cameras, drones and camcorders put in their clips."""

import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

import unhaze
from support.cameras import box, exiftool, needs_exiftool, tagged, with_boxes
from support.ffmpeg_tools import (
    H264,
    HEVC,
    PATTERN,
    TONE,
    checksums,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    times,
    tracks,
)

pytestmark = [needs_ffmpeg, needs_exiftool]

SLOW = "-f lavfi -i testsrc2=64x48:12.5:d=0.8"
PLACE = b"+60.3900+005.3200/"


def seconds(path):
    return float(probe(path)["format"]["duration"])


@pytest.mark.parametrize(("name", "codec"), [("a.h264", H264), ("a.hevc", HEVC)])
def test_a_bare_stream_runs_at_the_rate_that_it_states_or_is_given(tmp_path, name, codec):
    source = make(tmp_path / name, SLOW, codec)
    assert seconds(restore(source)) == pytest.approx(0.8)
    assert seconds(restore(source, "b.mp4", fps=5)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.hevc", f"{HEVC}:vui-timing-info=0"), ("a.mjpeg", "")]
)
def test_a_rate_that_has_to_be_assumed_is_announced(tmp_path, name, codec):
    source = make(tmp_path / name, SLOW, codec)
    assert "25 frames/s was assumed; --fps" in restore_warned(source)[1]
    assert seconds(restore(source, "b.mp4", fps=10)) == pytest.approx(1)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
@pytest.mark.parametrize("order", ["-map 0 -map 1", "-map 1 -map 0"])
def test_a_few_large_stills_are_not_taken_for_the_video(tmp_path, name, order):
    inputs = "-f lavfi -i testsrc2=64x48:30:d=1 -f lavfi -i testsrc2=128x96:2:d=1"
    flags = "-disposition:0 default -disposition:1 default"
    result, warned = restore_warned(make(tmp_path / name, inputs, order, H264, flags))
    video = probe(result)["video"]
    assert (video["width"], len(video["packets"])) == (64, 30)
    assert "128x96" in warned


def with_data_track(path, sample_format, handler):
    """Two samples of a second, made from sound, of which 1.2 s are played, as of the video."""
    make(
        path,
        "-f lavfi -i testsrc2=64x48:25:d=1.2 -f lavfi -i sine=r=1024:d=2 -map 0 -map 1",
        f"{H264} -c:a alac -metadata:s:a 'handler_name={handler}' -use_editlist 0 -bf 0",
        "-af asetrate=4096,apad=whole_len=8192",
    )
    data = bytearray(path.read_bytes())
    kind = data.rindex(b"soun", 0, data.index(handler.encode()))
    entry = data.index(b"alac", kind)
    data[kind : kind + 4], data[entry : entry + 4] = b"meta", sample_format
    struct.pack_into(">I", data, data.rindex(b"mdhd") + 20, round(1.2 * 4096))
    for header, offset in ((data.rindex(b"tkhd"), 24), (data.rindex(b"mvhd"), 20)):
        struct.pack_into(">I", data, header + offset, 1200)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("target", ["b.mp4", "b.mov"])
@pytest.mark.parametrize(
    ("sample_format", "handler"),
    [(b"gpmd", "GoPro MET"), (b"djmd", "DJI meta"), (b"rtmd", "Timed Metadata Media Handler")],
)
def test_telemetry_is_kept_and_ends_with_the_clip(tmp_path, sample_format, handler, target):
    source = with_data_track(tmp_path / "a.mp4", sample_format, handler)
    result = restore(source, target)
    (before,), (after,) = (tracks(probe(path), "data") for path in (source, result))
    assert len(checksums(before)) == 2
    assert (checksums(after), times(after)) == (checksums(before), times(before))
    assert after["codec_tag_string"] == sample_format.decode()
    assert after["tags"]["handler_name"] == handler
    assert seconds(result) == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize(
    ("sample_format", "target", "words"),
    [
        (b"djmd", "b.mkv", "DJI telemetry"),
        (b"mebx", "b.mov", "harmless"),
        (b"abcd", "b.mkv", "Odd"),
    ],
)
def test_a_track_that_is_left_out_is_named_for_what_it_is(tmp_path, sample_format, target, words):
    source = with_data_track(tmp_path / "a.mp4", sample_format, "Odd")
    assert words in restore_warned(source, target)[1]


def recorded(path, rate, stamps, size=(64, 48)):
    """With times in milliseconds, and each frame said to last one."""
    with av.open(path, "w") as file:
        video = file.add_stream("libx264", rate, time_base=Fraction(1, 1000), options={"bf": "0"})
        video.width, video.height = size
        frames = [av.VideoFrame.from_ndarray(np.zeros((*size[::-1], 3), np.uint8)) for _ in stamps]
        for frame, stamp in zip(frames, stamps, strict=True):
            frame.pts = stamp
        for packet in [packet for frame in (*frames, None) for packet in video.encode(frame)]:
            packet.duration = 1
            file.mux(packet)
    return path


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.avi"])
def test_a_nominal_rate_of_1000_sets_neither_the_level_nor_the_durations(tmp_path, name):
    stamps = [50 * n + n**3 % 17 for n in range(20)]
    result = restore(recorded(tmp_path / name, 1000, stamps, (640, 480)), "b.mp4")
    video = probe(result)["video"]
    assert video["level"] <= 31
    assert times(video) == pytest.approx(np.divide(stamps, 1000), abs=1e-4)
    assert seconds(result) - times(video)[-1] == pytest.approx(0.05, abs=0.01)


def test_a_last_frame_of_one_tick_is_shown_as_long_as_the_others(tmp_path):
    source = recorded(tmp_path / "a.mp4", 25, range(0, 400, 40))
    assert seconds(source) < 0.37
    assert seconds(restore(source)) == pytest.approx(0.4)


@pytest.mark.parametrize("pause_at", [7, 8, 9])
def test_a_pause_among_reordered_frames_does_not_change_the_length(tmp_path, pause_at):
    pause = f"-vf 'setpts=N+gte(N\\,{pause_at})*12' -vsync passthrough -x264-params b-adapt=0"
    result = restore(make(tmp_path / "a.mp4", PATTERN, H264, pause, "-timecode 01:02:03:04"))
    lengths = [value for tag, value in exiftool(result).items() if tag.endswith("TrackDuration")]
    assert [seconds(result), *lengths] == pytest.approx([0.88] * 3, abs=0.002)
    assert len(pictures(result)) == 10


@pytest.mark.parametrize("pixel_format", ["yuv444p", "yuv420p10le"])
def test_ycgco_keeps_its_colours(tmp_path, pixel_format):
    red, green, blue = colour = np.array([200, 90, 30])
    mix = [(red + 2 * green + blue) / 4, (2 * green - red - blue) / 4, (red - blue) / 2]
    scale = 219 / 255 * np.array(mix) + (16, 128, 128)
    y, u, v = np.rint(scale * (4 if "10" in pixel_format else 1))
    flat = f"-vf format={pixel_format},lutyuv={y}:{u}:{v} -colorspace ycgco -c:v libx264 -qp 0"
    result = restore(make(tmp_path / "a.mkv", PATTERN, flat), "b.mp4")
    assert abs(pictures(result) - colour).max() <= 3


def android_clip(path):
    key = b"com.android.version"
    meta = box(
        b"meta",
        box(b"hdlr", bytes(8), b"mdta", bytes(13)),
        box(b"keys", struct.pack(">II", 0, 1), box(b"mdta", key)),
        box(b"ilst", box(b"\0\0\0\1", box(b"data", struct.pack(">II", 1, 0), b"14"))),
    )
    place = box(b"\xa9xyz", struct.pack(">HH", len(PLACE), 0x15C7), PLACE)
    user_data = place + box(b"FIRM", b"HD9.01.01.60.00")
    clip = with_boxes(make(path, PATTERN, TONE, H264), box(b"udta", user_data) + meta)
    return clip, (b"udta" + user_data, meta)


@pytest.mark.parametrize("target", ["b.mp4", "b.mov"])
def test_a_phones_place_and_tags_stay_in_their_own_boxes(tmp_path, target):
    source, notes = android_clip(tmp_path / "a.mp4")
    result = restore(source, target, crf=0)
    data, found = result.read_bytes(), exiftool(result)
    assert all(data.index(b"moov") < data.index(each) < data.index(b"mdat") for each in notes)
    assert b"loci" not in data
    assert (found["UserData:GPSCoordinates"], found["Keys:AndroidVersion"]) == ("60.39 5.32", 14)
    assert psnr(pictures(result), pictures(source)) > 60
    assert checksums(probe(result)["streams"][1]) == checksums(probe(source)["streams"][1])


def test_a_place_from_another_container_goes_where_galleries_look(tmp_path):
    source = make(tmp_path / "a.mkv", PATTERN, H264, f"-metadata location={PLACE.decode()}")
    assert exiftool(restore(source, "b.mp4"))["UserData:GPSCoordinates"] == "60.39 5.32"


def test_a_file_past_four_gigabytes_gets_long_offsets(tmp_path, monkeypatch):
    monkeypatch.setattr("unhaze.media.writing.movie_index._LARGEST_SHORT_OFFSET", 100)
    monkeypatch.setattr("unhaze.media.writing.movie_index._BYTES_AT_A_TIME", 1000)
    source = make(tmp_path / "a.mp4")
    result = restore(source, crf=0)
    assert b"co64" in result.read_bytes()
    assert psnr(pictures(result), pictures(source)) > 60


@pytest.mark.parametrize("name", ["a.mp4", "a.mov"])
def test_xmp_is_kept_or_named(tmp_path, name):
    source = tagged(make(tmp_path / name), "-XMP:Subject=wreck")
    for target in ("b.mp4", "b.mov"):
        assert exiftool(restore(source, target))["XMP-dc:Subject"] == "wreck"
    assert "the XMP" in restore_warned(source, "b.mkv")[1]


def test_boxes_that_point_into_the_file_are_named(tmp_path):
    source = with_boxes(make(tmp_path / "a.mp4"), box(b"gps ", bytes(16)))
    assert "the GPS log" in restore_warned(source)[1]


def avchd_clip(path, zone=0x04, pixel_format="yuv420p", unnoted=0):
    """Each frame after the `unnoted` notes a later second of 5 June 2021, from 14:03:00."""
    bare = make(path.with_suffix(".h264"), PATTERN, f"-c:v libx264 -bf 0 -pix_fmt {pixel_format}")
    counter = iter(range(-unnoted, 10))

    def noted(slice_start):
        if (second := next(counter)) < 0:
            return slice_start[0]
        entries = bytes([3, 0x18, zone, 0x20, 0x21, 6, 0x19, 5, 0x14, 3, second])
        uuid = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66")
        # The last entry is four zero bytes, with one between them that the format demands.
        return b"\0\0\1\6\5\x24" + uuid + b"MDPM" + entries + b"\x70\0\0\3\0\0\x80" + slice_start[0]

    bare.write_bytes(re.sub(b"\0\0\1[\x65\x41]", noted, bare.read_bytes()))
    return make(path, "-i", bare, "-c copy -bsf:v setts=ts=N*DURATION")


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p"])
def test_a_camcorders_date_stays_in_the_stream(tmp_path, pixel_format):
    result = restore(avchd_clip(tmp_path / "a.MTS", pixel_format=pixel_format))
    assert exiftool(result)["H264:DateTimeOriginal"] == "2021:06:05 14:03:00+02:00"
    assert result.read_bytes().count(b"MDPM") == len(pictures(result)) == 10


@pytest.mark.parametrize(
    ("zone", "target", "utc"),
    [(0x04, "b.mp4", "12:03"), (0x27, "b.mkv", "17:33"), (0xFF, "b.mov", "14:03")],
)
def test_a_camcorders_date_becomes_the_creation_time(tmp_path, zone, target, utc):
    tags = probe(restore(avchd_clip(tmp_path / "a.mts", zone), target))["format"]["tags"]
    assert tags["creation_time"] == f"2021-06-05T{utc}:00.000000Z"


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_a_date_that_comes_only_with_the_third_frame_is_found(tmp_path, target):
    result = restore(avchd_clip(tmp_path / "a.mts", unnoted=2), target)
    assert probe(result)["format"]["tags"]["creation_time"] == "2021-06-05T12:03:00.000000Z"
    assert result.read_bytes().count(b"MDPM") == 8


def test_a_camcorders_date_is_named_where_it_has_no_place(tmp_path):
    source = avchd_clip(tmp_path / "a.mts")
    assert "recording date" in restore_warned(source, "b.ts", codec="hevc")[1]
    with pytest.raises(unhaze.UnhazeError, match="keeps its own timing"):
        restore(source, fps=10)
