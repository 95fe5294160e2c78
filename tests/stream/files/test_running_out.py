"""Too little room on the drive, or too little memory."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support.ffmpeg_tools import H264, make, needs_ffmpeg, pictures, restore, restore_warned
from support.file_limit import fat32_of
from support.restore_command import files_in
from unhaze import UnhazeError

pytestmark = needs_ffmpeg
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

NOISE = "-f lavfi -i testsrc2=320x240:25:d=1,noise=alls=40:allf=t"
# Everything is loaded and compiled first, and then the process may grow only by so much.
WITH_LITTLE_MEMORY = """
import resource, sys, unhaze
small, large, megabytes = sys.argv[1:]
unhaze.restore_file(small, strength=0)
with open("/proc/self/statm") as file:
    used = int(file.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + int(megabytes) * 10**6,) * 2)
try:
    unhaze.restore_file(large, strength=0)
except unhaze.UnhazeError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("name", "target"), [("a.mp4", "b.mp4"), ("a.mp4", "b.mkv"), ("a.png", "b.jpg")]
)
def test_a_size_limit_needs_no_more_room_than_itself(tmp_path, monkeypatch, name, target):
    source = make(tmp_path / name, NOISE, "-frames 1" if name == "a.png" else H264)
    assert restore(source, f"full-{target}").stat().st_size > 100_000
    with fat32_of(monkeypatch, 60_000):
        result, _ = restore_warned(source, target, max_size="50kB")
    assert 40_000 <= result.stat().st_size <= 50_000
    assert len(pictures(result, 320, 240)) == len(pictures(source, 320, 240))


def open_files():
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            yield str(link.readlink())


@linux_only
@pytest.mark.parametrize("room", [0, 20_000])
@pytest.mark.parametrize("kind", ["mp4", "mkv", "ts", "avi"])
def test_after_a_full_disk_nothing_keeps_the_drive_from_being_ejected(
    tmp_path, monkeypatch, kind, room
):
    source = make(tmp_path / "a.mp4", NOISE, H264)
    restore(source, f"b.{kind}").unlink()
    with fat32_of(monkeypatch, room), pytest.raises(UnhazeError, match="cannot write") as kept:
        restore(source, f"b.{kind}")
    assert [name for name in open_files() if name.startswith(str(tmp_path))] == [], kept
    assert files_in(tmp_path) == {"a.mp4"}


@linux_only
@pytest.mark.parametrize(("kind", "megabytes"), [("mp4", 50), ("mp4", 500), ("png", 100)])
def test_a_lack_of_memory_is_called_that(tmp_path, kind, megabytes):
    options = "-frames 1" if kind == "png" else f"-frames 2 {H264} -preset ultrafast"
    small = make(tmp_path / f"small.{kind}", "-f lavfi -i color=teal:64x48", options)
    large = make(tmp_path / f"large.{kind}", "-f lavfi -i color=teal:7680x4320", options)
    command = [sys.executable, "-c", WITH_LITTLE_MEMORY, small, large, str(megabytes)]
    one_arena = os.environ | {"MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=one_arena, timeout=300)
    assert done.stdout.startswith(f"{large}: not enough memory; "), done
    assert len(files_in(tmp_path)) == 3
