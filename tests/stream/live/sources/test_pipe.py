"""`unhaze live -`"""

import subprocess
import sys
import time
from itertools import takewhile

import av
import pytest

from support.ffmpeg_tools import H264, ffmpeg, needs_ffmpeg
from support.restore_command import wait_until

pytestmark = needs_ffmpeg
PATIENCE = 300
LIVE = [sys.executable, "-m", "unhaze", "live", "-", "--denoise=0"]
CLIP = "-f lavfi -i testsrc2=160x96:25:d=4 -f lavfi -i sine=440:r=48000:d=4"


def live(given, *arguments):
    return subprocess.run([*LIVE, *arguments], input=given, capture_output=True, timeout=PATIENCE)


@pytest.mark.parametrize(
    ("stream", "has_sound"),
    [(f"{H264} -g 10 -c:a aac -f matroska", True), ("-an -pix_fmt yuv420p -f yuv4mpegpipe", False)],
)
def test_a_pipe_is_restored_until_it_ends(tmp_path, stream, has_sound):
    restored = tmp_path / "restored.mkv"
    given = ffmpeg(CLIP.replace("d=4", "d=20"), stream, "-")
    frame_bytes = len(given) // 500

    def has_begun():
        return restored.exists() and restored.stat().st_size > 20_000

    with subprocess.Popen([*LIVE, "-o", restored], stdin=subprocess.PIPE) as run:
        for start in takewhile(lambda _: not has_begun(), range(0, len(given), frame_bytes)):
            run.stdin.write(given[start : start + frame_bytes])
            run.stdin.flush()
            time.sleep(1 / 25)
        wait_until(has_begun, PATIENCE)
        run.stdin.close()
        assert run.wait(PATIENCE) == 0
    with av.open(restored) as recording:
        assert bool(recording.streams.audio) == has_sound
        assert next(recording.decode(video=0)).width == 160


def test_a_pipe_that_comes_too_fast_is_recorded_whole_and_named(tmp_path):
    given = ffmpeg(CLIP.replace("d=4", "d=40"), H264, "-an -f matroska -")
    ran = live(given, "-o", tmp_path / "restored.mkv", "--record-raw", tmp_path / "raw.mkv")
    assert ran.returncode == 0 and b"ffmpeg -re" in ran.stderr
    with av.open(tmp_path / "raw.mkv") as recording:
        assert sum(1 for _ in recording.decode(video=0)) == 1000


def test_a_pipe_without_video_is_refused(tmp_path):
    ran = live(b"some text\n" * 100, "-o", tmp_path / "restored.mkv")
    assert ran.returncode == 1 and b"standard input: nothing came, or it is not" in ran.stderr
