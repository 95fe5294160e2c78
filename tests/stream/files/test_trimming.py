"""`start` and `end`: the frames, the other tracks, and the seeking beneath."""

from fractions import Fraction

import numpy as np
import pytest

from support.cameras import box, with_boxes
from support.ffmpeg_tools import (
    H264,
    HEVC,
    checksums,
    ffmpeg,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    restore,
    restore_warned,
    sound,
    times,
    tracks,
)
from unhaze import UnhazeError
from unhaze.files.trimming import Trim, parse_trim
from unhaze.media.reading import video_file
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.writing.tags import advance_timecode

pytestmark = needs_ffmpeg

MOVING = "-f lavfi -i testsrc2=64x48:25:d=4"
# It never repeats, so each moment of it fits in one place only.
SWEEP = "-f lavfi -i aevalsrc=0.5*sin(2*PI*(200+150*t)*t):s=48000:d=4"
OPEN_GROUPS = f"{H264} -x264-params open-gop=1:keyint=12:scenecut=0:b-adapt=0"
KINDS = [
    ("a.mp4", f"{H264} -g 12"),
    ("a.mov", f"{H264} -g 12 -vf \"select='mod(n+4,7)'\" -vsync vfr"),
    ("a.mkv", OPEN_GROUPS),
    ("a.mp4", f"{HEVC}:keyint=12:min-keyint=12"),
    ("a.mp4", f"{H264} -x264-params intra-refresh=1:keyint=12"),
    ("a.webm", "-c:v libvpx-vp9 -deadline realtime -g 12"),
    ("a.ts", OPEN_GROUPS),
    ("a.mpg", "-c:v mpeg2video -g 12 -bf 2"),
    ("a.avi", "-c:v mpeg4 -g 12 -bf 2"),
    ("a.avi", f"{H264} -g 12"),
    ("a.wmv", "-c:v wmv2 -g 12"),
    ("a.flv", f"{H264} -g 12"),
    ("a.h264", f"{H264} -g 12"),
    ("a.mjpeg", "-c:v mjpeg"),
    ("a.gif", ""),
]


def read(frames):
    return [(frame.pts, frame.to_ndarray(format="rgb24").tobytes()) for frame in frames]


@pytest.mark.parametrize(("name", "making"), KINDS)
def test_a_seek_gives_the_frames_and_times_of_a_whole_reading(tmp_path, name, making):
    with VideoFile(make(tmp_path / name, MOVING, making)) as clip:
        whole, warnings = read(clip), clip.warnings()
        for number in (70, 11, 12, 13, len(whole) - 1, 47, 0):
            clip.seek((whole[number][0] - whole[0][0]) * clip.time_base)
            rest = read(clip)
            assert len(rest) >= len(whole) - number
            assert rest[number - len(whole) :] == whole[number:]
            assert clip.warnings() == warnings


def test_recordings_joined_end_to_end_are_counted_through(tmp_path):
    joined = tmp_path / "joined.ts"
    parts = [ffmpeg(MOVING, H264, f"-g 12 -vf {each} -f mpegts -") for each in ("null", "negate")]
    joined.write_bytes(b"".join(parts))
    whole = pictures(restore_warned(joined, "whole.mp4", crf=0)[0])
    for start in (2, 6):
        part, _ = restore_warned(joined, f"{start}.mp4", crf=0, start=start, end=start + 1)
        assert np.array_equal(pictures(part), whole[25 * start : 25 * start + 25])


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_the_end_of_a_long_clip_is_reached_without_reading_the_rest(tmp_path, monkeypatch, name):
    def counted(*arguments):
        for packet in read_packets(*arguments):
            seen.append(packet.pts)
            yield packet

    long = "-f lavfi -i testsrc2=64x48:2:d=600 -f lavfi -i anullsrc=r=8000:cl=mono:d=600"
    clip = make(tmp_path / name, long, H264, "-g 10 -c:a aac -aac_coder fast")
    seen, read_packets = [], video_file.read_packets
    monkeypatch.setattr(video_file, "read_packets", counted)
    monkeypatch.setattr("unhaze.media.writing.side_packets.read_packets", counted)
    report = probe(restore(clip, "b.mp4", start="9:55"))
    assert len(times(report["video"])) == 10
    assert float(tracks(report, "audio")[0]["duration"]) == pytest.approx(5, abs=0.3)
    assert len(seen) < len(probe(clip)["packets"]) / 3


@pytest.mark.parametrize(
    ("name", "making", "target", "slack"),
    [
        ("a.mp4", "-c:a aac", "b.mp4", 0),
        ("a.mp4", "-c:a libopus", "b.mp4", 0),
        ("a.mov", "-c:a pcm_s24le -ac 2", "b.mov", 0),
        ("a.mov", "-c:a pcm_s16le", "b.mp4", 0),
        ("a.mp4", "-c:a aac", "b.avi", 0),
        ("a.mp4", "-c:a aac", "b.mkv", 0.043),
        ("a.mp4", "-c:a aac", "b.webm", 0.01),
        ("a.mov", "-c:a ac3", "b.ts", 0.064),
    ],
)
def test_frames_and_sound_are_cut_together(tmp_path, name, making, target, slack):
    clip = make(tmp_path / name, MOVING, SWEEP, H264, "-g 12", making)
    result = restore(clip, target, start=1.3, end="0:02.5", crf=0)
    assert np.array_equal(pictures(result), pictures(clip)[33:63])
    report = probe(result)
    if not slack:
        assert float(report["video"]["start_time"]) == 0
        assert float(report["video"]["duration"]) == pytest.approx(1.2, abs=0.001)
        assert float(tracks(report, "audio")[0].get("duration", 1.2)) == pytest.approx(
            1.2, abs=1e-3
        )
    heard = sound(result)[round(48_000 * float(report["video"]["start_time"])) :]
    assert len(heard) / 48_000 == pytest.approx(1.2, abs=0.04)
    found_at = np.correlate(sound(clip), heard[4800:9600]).argmax() - 4800
    assert found_at == pytest.approx(1.32 * 48_000, abs=48 if slack else 1)
    if not slack:
        opening = sound(clip)[found_at : found_at + 480]
        assert np.corrcoef(heard[:480], opening)[0, 1] > 0.95
    assert abs(heard[round(48_000 * slack) :][:480]).max() > 0.2


@pytest.mark.parametrize("method", ["auto", "dark-channel"])
def test_the_first_frame_looks_as_it_does_in_a_whole_run(tmp_path, method):
    thickening = "geq=lum='lum(X,Y)*0.3+40+9*T':cb='cb(X,Y)*0.3+90':cr='cr(X,Y)*0.3+85'"
    clip = make(tmp_path / "a.mp4", f'-f lavfi -i "testsrc2=64x48:10:d=12,{thickening}" -g 5', H264)
    options = {"method": method, "strength": 1, "crf": 0}
    whole = pictures(restore(clip, "whole.mp4", **options))[100]
    trimmed = pictures(restore(clip, "trimmed.mp4", start=10, **options))[0]
    cold = pictures(restore(restore(clip, "cut.mp4", start=10, crf=0), "cold.mp4", **options))[0]
    assert psnr(trimmed, whole) > max(48, psnr(cold, whole) + 6)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "mov_text"), ("a.mkv", "srt")])
@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_subtitles_chapters_and_timecode_move_with_the_picture(tmp_path, name, codec, target):
    cues = [("0,100", "0,500", "Gone"), ("0,800", "1,500", "Reef"), ("2,500", "3,500", "Wreck")]
    text, chapters = tmp_path / "a.srt", tmp_path / "a.txt"
    text.write_text("".join(f"1\n00:00:0{a} --> 00:00:0{b}\n{words}\n\n" for a, b, words in cues))
    chapter = "[CHAPTER]\nTIMEBASE=1/10\nSTART={}\nEND={}\ntitle={}\n".format
    chapters.write_text(
        f";FFMETADATA1\n{chapter(0, 5, 'A')}{chapter(5, 20, 'B')}{chapter(20, 35, 'C')}"
        + chapter(35, 40, "D")
    )
    extras = f"-map 0 -map 1 -map_chapters 2 -c:s {codec} -timecode 01:02:03:04"
    clip = make(tmp_path / name, MOVING, "-i", text, "-i", chapters, H264, extras)
    result = restore(clip, target, start=1, end=3)
    assert ffmpeg("-i", result, "-f srt -").decode().replace(" --> 00:00:0", " ").split()[1:] == [
        *("00:00:00,000", "0,500", "Reef"),
        *("2", "00:00:01,500", "2,000", "Wreck"),
    ]
    report = probe(result)
    assert [
        (c["tags"]["title"], float(c["start_time"]), float(c["end_time"]))
        for c in report["chapters"]
    ] == [("B", 0, 1), ("C", 1, 2)]
    tags = [each.get("tags", {}) for each in (report["format"], *report["streams"])]
    assert {v for each in tags for k, v in each.items() if k.lower() == "timecode"} == {
        "01:02:04:04"
    }
    assert float(report["format"]["duration"]) == 2


def test_telemetry_keeps_its_times_and_stale_marks_are_named(tmp_path):
    clip = make(tmp_path / "a.mp4", MOVING, SWEEP, H264, "-c:a ac3 -ar 32000")
    data = bytearray(clip.read_bytes())
    handler = data.rindex(b"soun")
    entry = data.index(b"ac-3", handler)
    data[handler : handler + 4], data[entry : entry + 4] = b"meta", b"gpmd"
    clip.write_bytes(data)
    with_boxes(clip, inside=box(b"udta", box(b"HMMT", (1).to_bytes(4), (3500).to_bytes(4))))
    result, warned = restore_warned(clip, "b.mp4", start=1, end=3)
    before, after = (tracks(probe(path), "data")[0] for path in (clip, result))
    was_at = dict(zip(checksums(before), times(before), strict=True))
    first, *others = (was_at[each] - 1 for each in checksums(after))
    assert times(after) == pytest.approx([0, *others], abs=1e-4)
    assert first < 0 < others[0]
    assert 2 - 0.048 <= times(after)[-1] < 2
    assert "HiLight" in warned
    assert b"HMMT" not in result.read_bytes()


def test_numbered_frames_are_trimmed_too(tmp_path):
    (folder := tmp_path / "frames").mkdir()
    make(folder / "%d.png", MOVING, "-frames:v 12")
    whole = pictures(restore(folder, "whole.mp4", fps=10, crf=0))
    part = restore(folder, "part.mp4", fps=10, crf=0, start=0.3, end=0.8, smoothing=0)
    assert np.array_equal(pictures(part), whole[3:8])


def test_an_end_past_the_clip_is_its_end_but_an_empty_part_is_refused(tmp_path):
    clip = make(tmp_path / "a.mp4")
    assert len(pictures(restore(clip, "b.mp4", start=0.2, end="1:00:00"))) == 5
    with pytest.raises(UnhazeError, match=r"no frame from 1:30\.0 on; it lasts 0:00\.4"):
        restore(clip, "c.mp4", start=90)
    with pytest.raises(UnhazeError, match="no frame begins between"):
        restore(clip, "c.mp4", start=0.09, end=0.1)
    assert {path.name for path in tmp_path.iterdir()} == {"a.mp4", "b.mp4"}


def test_a_clip_that_is_cut_off_is_refused_with_its_real_length(tmp_path):
    clip = make(tmp_path / "a.mkv", MOVING, "-c:v mjpeg")
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size // 3])
    with pytest.raises(UnhazeError, match=r"no frame from 0:03\.0 on; it lasts 0:01\.\d"):
        restore(clip, "b.mp4", start=3)


@pytest.mark.parametrize("time", [90.5, "90.5", "90.5s", "1:30.5", "0:01:30.50", Fraction(181, 2)])
def test_times_are_read_as_people_write_them(time):
    assert parse_trim(time, None) == Trim(Fraction(181, 2))


@pytest.mark.parametrize(
    "time",
    [-1, "-1", "1:75", "1,5", "", "1:2:3:4", float("nan"), 10**400, True, [1]],
    ids=range(10),
)
def test_other_times_are_refused(time):
    for name, arguments in [("start", (time, None)), ("end", (None, time))]:
        with pytest.raises(UnhazeError, match=f"{name} must be a time such as"):
            parse_trim(*arguments)


def test_the_end_must_follow_the_start():
    with pytest.raises(UnhazeError, match="1:00 is not after 60"):
        parse_trim(60, "1:00")


@pytest.mark.parametrize(
    ("before", "frames", "after"),
    [
        ("00:00:59;29", 1, "00:01:00;02"),
        ("00:00:59;28", 1, "00:00:59;29"),
        ("00:09:59;29", 1, "00:10:00;00"),
        ("00:00:00;00", 107_892, "01:00:00;00"),
        ("23:59:59:29", 2, "00:00:00:01"),
    ],
)
def test_timecode_counts_as_smpte_does(before, frames, after):
    rate = Fraction(30_000, 1001)
    assert advance_timecode(before, frames / rate, rate) == after
