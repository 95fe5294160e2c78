"""Names are just names, and nothing that passes for a finished file is ever half written."""

import sys
import threading
from pathlib import Path

import av
import pytest

from support.ffmpeg_tools import H264, PATTERN, TONE, make, needs_ffmpeg, pictures, restore
from support.restore_command import wait_until
from unhaze import UnhazeError, restore_file
from unhaze.errors import Cancelled
from unhaze.media.writing.video_encoder import VideoEncoder

pytestmark = needs_ffmpeg
unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix file system")


@pytest.mark.parametrize(
    "name",
    [
        "plongée à 12 m.MOV",
        "100%d [take 2].mp4",
        "frame%03d.png",
        "-o.mkv",
        "深" * 75 + ".mp4",
        pytest.param("http:12:30.mp4", marks=unix_only),
        pytest.param("concat:a|b.ts", marks=unix_only),
    ],
)
def test_a_name_is_just_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    source = Path(name)
    still = "-f lavfi -i testsrc=64x48 -frames 1 -pix_fmt rgb48be"
    make(Path("plain" + source.suffix), *[still] * (source.suffix == ".png")).rename(source)
    result = restore(source)
    assert set(Path().iterdir()) == {source, Path(f"{source.stem}.unhazed{source.suffix}")}
    assert pictures(result.rename("plain" + source.suffix)).std() > 50


@unix_only
@pytest.mark.parametrize(
    "spelling", ["a.mp4", "sub/../a.mp4", "soft.mp4", "hard.mp4", "here/a.mp4"]
)
def test_the_input_is_safe_under_any_spelling(tmp_path, spelling):
    source = make(tmp_path / "a.mp4")
    original = source.read_bytes()
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.mp4").symlink_to(source)
    (tmp_path / "hard.mp4").hardlink_to(source)
    (tmp_path / "here").symlink_to(tmp_path)
    with pytest.raises(UnhazeError, match="is the input"):
        restore_file(source, tmp_path / spelling, overwrite=True)
    assert source.read_bytes() == original


def test_an_existing_file_is_replaced_only_when_asked(tmp_path):
    source, target = make(tmp_path / "a.mp4"), tmp_path / "b.mp4"
    target.write_text("precious")
    with pytest.raises(UnhazeError, match=r"b\.mp4: already exists"):
        restore_file(source, target)
    assert target.read_text() == "precious"
    assert len(pictures(restore(source, "b.mp4", overwrite=True))) == 10


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("missing/b.mp4", {}, "there is no folder"),
        ("b.doc", {}, "must end in"),
        ("restored", {}, "for a folder"),
        ("b.heic", {}, "read but not written"),
        ("b" * 300 + ".mp4", {}, "cannot write"),
        ("b.webm", {"codec": "h264"}, "cannot hold h264"),
        ("b.mp4", {"codec": "divx"}, "unknown codec"),
        ("b.mp4", {"crf": 52}, "from 0 to 51"),
        ("b.mp4", {"crf": 1.5}, "whole number"),
        ("b.mp4", {"preset": "quick"}, "unknown preset"),
        ("b.mov", {"codec": "prores", "crf": 3}, "fixed quality"),
        ("b.mp4", {"fps": 10}, "numbered frames"),
        ("b.mp4", {"fps": float("nan")}, "fps must be"),
    ],
)
def test_a_bad_output_or_option_leaves_nothing(tmp_path, target, options, cause):
    source = make(tmp_path / "a.mp4")
    with pytest.raises(UnhazeError, match=cause):
        restore_file(source, tmp_path / target, **options)
    assert list(tmp_path.iterdir()) == [source]


@unix_only
@pytest.mark.parametrize("names", [("a.mp4", "b.mp4"), ("a.mp4", "b.mkv"), ("a.bmp", "b.tif")])
def test_a_full_disk_harms_nothing(tmp_path, names):
    import resource

    frames = "-frames 1" if names[0] == "a.bmp" else ""
    source = make(tmp_path / names[0], "-f lavfi -i testsrc2=320x240:d=1,noise=alls=40", frames)
    target = restore(source, names[1])  # Every cache is written while there is still room.
    target.write_text("precious")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(UnhazeError, match=f"{target.name}: cannot write: file too large"):
            restore(source, target.name, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert target.read_text() == "precious"
    assert set(tmp_path.iterdir()) == {source, target}


def test_an_encoder_that_refuses_the_picture_leaves_nothing(tmp_path):
    source = make(tmp_path / "a.mkv", "-f lavfi -i color=s=20000x16 -frames 1 -c:v ffv1")
    with pytest.raises(UnhazeError, match="h264 encoder refuses 20000x16"):
        restore(source)
    assert list(tmp_path.iterdir()) == [source]


def test_an_encoder_that_fails_at_the_very_end_leaves_nothing(tmp_path, monkeypatch):
    def fail(self):
        raise av.error.ExternalError(1, "Out of order")

    monkeypatch.setattr(VideoEncoder, "flush", fail)
    source = make(tmp_path / "a.mp4")
    with pytest.raises(UnhazeError, match="cannot write: out of order"):
        restore(source)
    assert list(tmp_path.iterdir()) == [source]


def test_a_caller_hears_of_progress_and_warnings(tmp_path):
    shares, warned = [], []
    clip = make(tmp_path / "a.mp4", PATTERN, TONE, H264)
    restore(clip, "b.gif", start=0.2, on_progress=shares.append, on_warning=warned.append)
    assert shares == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 1])
    assert len(warned) == 1
    assert warned[0].startswith("left out of the .gif file")


@pytest.mark.parametrize("options", [{}, {"max_size": "9kB"}])
def test_a_cancelled_run_leaves_no_file_and_no_thread(tmp_path, options):
    cancel, clip = threading.Event(), make(tmp_path / "a.mp4")
    with pytest.raises(Cancelled, match=r"a\.mp4: cancelled"):
        restore(clip, "b.mp4", cancel=cancel, on_progress=lambda share: cancel.set(), **options)
    assert list(tmp_path.iterdir()) == [clip]
    stages = ("unhaze-decode", "unhaze-restore", "unhaze-encode")
    wait_until(lambda: not any(thread.name in stages for thread in threading.enumerate()))
