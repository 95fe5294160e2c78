"""`unhaze frames`, and one frame by `unhaze restore`."""

import shutil
import sys

import av
import numpy as np
import pytest
from PIL import ExifTags, Image

from support.ffmpeg_tools import H264, make, needs_ffmpeg, pictures, psnr, restore
from support.restore_command import Ran, files_in, run_restore
from unhaze.cli.app import main
from unhaze.engine.engine import Engine
from unhaze.files.record import read_record
from unhaze.media.reading.shot import parse_place
from unhaze.media.reading.still import read_still

pytestmark = needs_ffmpeg
Tag, Gps = ExifTags.Base, ExifTags.GPS
MOVING = "-f lavfi -i testsrc2=64x48:10:d=3"


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "dive.mp4", MOVING, H264)


@pytest.fixture
def frames(capsys, tmp_path, monkeypatch):
    def run(*arguments):
        words = ["unhaze", "frames", "-s", "0", "-o", tmp_path / "out", "--json", *arguments]
        monkeypatch.setattr(sys, "argv", list(map(str, words)))
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def rendered(monkeypatch):
    times, process = [], Engine.process
    monkeypatch.setattr(Engine, "process", lambda *a: (times.append(a[2]), process(*a))[1])
    return times


def pixels(path):
    return read_still(path).pixels.astype(int)


def names(*seconds, stem="dive", suffix="jpg"):
    return {f"{stem}_00h{int(at // 60):02}m{at % 60:06.3f}s.{suffix}" for at in seconds}


def test_each_interval_gives_its_first_frame_and_no_other_is_rendered(clip, frames, rendered):
    ran = frames(clip, "--every", "0.75", "--start", "0.5", "--end", "2.8", "--format", "png")
    out = clip.with_name("out")
    assert files_in(out) == names(0.5, 1.3, 2, suffix="png")
    assert rendered == [0.5, 1.3, 2] and ran.records[0]["frames"] == 3
    assert psnr(pixels(out / "dive_00h00m01.300s.png"), pictures(clip)[13]) > 45


def test_the_sharpest_frame_of_each_interval_is_taken(tmp_path, frames):
    blur = "-vf \"gblur=sigma=1.5:enable='not(eq(n,3)+eq(n,19)+eq(n,20))'\""
    frames(make(tmp_path / "dive.mp4", MOVING, blur, H264), "--sharpest")
    assert files_in(tmp_path / "out") == names(0.3, 1.9, 2)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "h264"])
def test_long_gaps_lead_to_the_right_frames(tmp_path, frames, suffix):
    clip = make(tmp_path / f"dive.{suffix}", "-f lavfi -i testsrc2=64x48:2:d=70 -g 14", H264)
    assert frames(clip, "--every", "32", "--format", "png").code == 0
    assert files_in(tmp_path / "out") == names(0, 32, 64, suffix="png")
    assert psnr(pixels(tmp_path / "out/dive_00h01m04.000s.png"), pictures(clip)[128]) > 45


@pytest.mark.parametrize("options", [[], ["--sharpest"]])
def test_a_second_run_writes_only_what_is_missing(clip, frames, rendered, options):
    frames(clip, *options)
    stills = sorted(clip.with_name("out").iterdir())
    before = [path.read_bytes() for path in stills]
    stills[1].unlink()
    assert frames(clip, *options).records[0]["frames"] == 1
    assert [path.read_bytes() for path in stills] == before and len(rendered) == 4
    again = frames(clip, *options)
    assert (again.code, again.records[0]["status"], len(rendered)) == (0, "skipped", 4)


def test_stills_made_with_other_options_are_kept_until_overwritten(clip, frames):
    frames(clip)
    still = clip.with_name("out") / "dive_00h00m01.000s.jpg"
    assert "3 of its stills" in frames(clip, "--size", "32x32").err
    assert pixels(still).shape == (48, 64, 3)
    frames(clip, "--size", "32x32", "--overwrite")
    assert pixels(still).shape == (24, 32, 3)


def test_a_namesake_never_takes_another_clips_stills(clip, frames, tmp_path):
    (tmp_path / "card").mkdir()
    other = make(tmp_path / "card/dive.mp4", MOVING, "-vf negate", H264)
    frames(clip, "--every", "2")
    assert "these are dive-2" in frames(other, "--every", "2", "--overwrite").err
    assert files_in(tmp_path / "out") == names(0, 2) | names(0, 2, stem="dive-2")
    assert [each["status"] for each in frames(other, clip, "--every", "2").records] == [
        "skipped"
    ] * 2


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_the_time_camera_and_place_are_in_the_exif(tmp_path, frames, suffix):
    apple = "-metadata com.apple.quicktime."
    tags = (
        f"{apple}make=Apple {apple}model=iPhone {apple}creationdate=2024-12-31T23:59:59+0530 "
        f"{apple}location.ISO6709=-33.8568+151.2153-004.5/ -movflags use_metadata_tags"
    )
    frames(make(tmp_path / "dive.mov", MOVING, H264, tags), "--every", "1.5", "--format", suffix)
    with Image.open(tmp_path / f"out/dive_00h00m01.500s.{suffix}") as still:
        exif = still.getexif()
        dates, gps = exif.get_ifd(ExifTags.IFD.Exif), exif.get_ifd(ExifTags.IFD.GPSInfo)
    assert (exif[Tag.Make], exif[Tag.Model]) == ("Apple", "iPhone")
    assert dates[Tag.DateTimeOriginal] == "2025:01:01 00:00:00"
    assert (dates[Tag.SubsecTimeOriginal], dates[Tag.OffsetTimeOriginal]) == ("500", "+05:30")
    assert (gps[Gps.GPSLatitudeRef], gps[Gps.GPSLongitudeRef]) == ("S", "E")
    assert list(map(float, gps[Gps.GPSLatitude])) == [33, 51, 24.48]
    assert (gps[Gps.GPSAltitudeRef], gps[Gps.GPSAltitude]) == (b"\1", 4.5)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("+48.5-002.25/", (48.5, -2.25, None)),
        ("+4830.0-00215.0+12CRSWGS_84/", (48.5, -2.25, 12)),
        ("-483000+0021500/", (-48.5, 2.25, None)),
        ("+00.0000+000.0000/", None),
        ("+98.0+002.0/", None),
        ("Paris", None),
    ],
)
def test_places_are_read_in_every_form(text, place):
    assert parse_place(text) == place


def test_one_frame_is_restored_as_in_a_series(clip, frames, capsys):
    one = clip.with_name("one.png")
    assert run_restore(capsys, clip, "--start", "1.95", "-o", one).code == 0
    frames(clip, "-s", "1", "--format", "png")
    assert np.array_equal(pixels(one), pixels(clip.with_name("out") / "dive_00h00m02.000s.png"))
    assert read_record(one).settings["start"] == 1.95


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_frame_is_upright_with_square_pixels(clip, degrees):
    turned = clip.with_name("turned.mp4")
    with av.open(clip) as source, av.open(turned, "w") as target:
        stream = target.add_stream("libx264", 10, width=64, height=48)
        stream.set_display_rotation(degrees)
        target.mux([*stream.encode(next(source.decode(video=0))), *stream.encode(None)])
    shown = pictures(turned, *((48, 64) if degrees == 90 else (64, 48)))[0]
    assert psnr(pixels(restore(turned, "turned.png")), shown) > 30
    wide = make(clip.with_name("wide.mp4"), MOVING, "-vf setsar=2,setfield=tff -flags +ildct", H264)
    assert pixels(restore(wide, "wide.png")).shape == (48, 128, 3)


def test_ten_bits_are_kept_where_the_format_holds_them(tmp_path):
    ramp = "-f lavfi -i nullsrc=512x16:d=0.1,format=yuv420p10le,geq=200+X:512:512"
    clip = make(tmp_path / "deep.mkv", ramp, "-c:v ffv1")
    row = pixels(restore(clip, "deep.png"))[8, :, 1]
    assert len(set(row)) == 512
    assert row / 65535 == pytest.approx((136 + np.arange(512)) / 876, abs=0.004)
    assert pixels(restore(clip, "deep.jpg")).max() < 256


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--every", "0"], "every must be a time"),
        (["--every", "often"], "every must be a time"),
        (["--format", "gif"], "unknown format 'gif'"),
        (["--start", "40"], "has no frame from 0:40.0 on; it lasts 0:03.0"),
        (["--start", "0.11", "--end", "0.12"], "no frame begins between start and end"),
        (["-o", "still.jpg"], "stills need a folder"),
    ],
)
def test_what_cannot_work_gets_one_line(clip, frames, options, words):
    ran = frames(clip, *options)
    assert ran.code == 1 and words in ran.err and ran.err.count("\n") == 1
    assert files_in(clip.parent) == {"dive.mp4"}


def test_a_bad_clip_does_not_stop_the_others(clip, frames, tmp_path):
    (tmp_path / "card").mkdir()
    shutil.copy(clip, tmp_path / "card")
    (tmp_path / "card/broken.mp4").write_text("no video")
    ran = frames(tmp_path / "card")
    assert ran.code == 1 and [each["status"] for each in ran.records] == ["failed", "restored"]


def test_a_lock_at_a_time_alone_is_taken_from_the_clip(clip, frames):
    still, made = clip.with_name("out") / "dive_00h00m02.000s.png", []
    for lock in ("@0.5", f"{clip}@0.5"):
        assert frames(clip, "-s", "1", "--format", "png", "--lock", lock, "--overwrite").code == 0
        made.append(pixels(still))
    assert np.array_equal(*made)
