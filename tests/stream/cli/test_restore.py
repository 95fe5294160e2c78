import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from support import live_limits
from support.ffmpeg_tools import H264, make, needs_ffmpeg, pictures, restore
from support.restore_command import files_in, run_restore, start_restore, wait_until

pytestmark = needs_ffmpeg
unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals or a terminal")

HAZY = "-f lavfi -i testsrc2=64x48:25:d=0.4,lutrgb=val/6+40:val/5+120:val/5+90"


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "dive.mp4", HAZY, H264)


def test_restores_beside_the_input_with_one_closing_line(clip, capsys):
    restore(clip, "warm.mp4", strength=1)
    ran = run_restore(capsys, clip)
    assert (ran.code, ran.out) == (0, "")
    assert re.fullmatch(
        r"Wrote .*dive\.unhazed\.mp4 in [\d.]+ s: 10 frames, \d+ a second\n", ran.err
    )
    before, after = (pictures(each)[..., 1] for each in (clip, clip.with_name("dive.unhazed.mp4")))
    assert after.std() > 1.1 * before.std()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--strength 0.5", {"strength": 0.5}),
        ("--ambient-light 255,204,204", {"ambient_light": (1, 0.8, 0.8)}),
        ("--smoothing 0", {"smoothing": 0}),
        ("--view split --threads 2", {"view": "split"}),
        ("--view transmission", {"view": "transmission"}),
        ("--exact", {"exact": True}),
        (
            "--codec hevc --crf 30 --preset ultrafast",
            {"codec": "hevc", "crf": 30, "preset": "ultrafast"},
        ),
    ],
)
def test_each_option_does_what_it_does_in_python(clip, capsys, flags, options):
    target = clip.with_name("flags.mp4")
    ran = run_restore(capsys, clip, "-o", target, "-q", "--method", "dark-channel", *flags.split())
    assert (ran.code, ran.err) == (0, "")
    usual = {"method": "dark-channel", "strength": 1}
    assert np.array_equal(pictures(target), pictures(restore(clip, "same.mp4", **usual | options)))
    assert not np.array_equal(pictures(target), pictures(restore(clip, "usual.mp4", **usual)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nothing.mp4", "nothing.mp4: no such file"),
        (
            "new\x1b[2Jline.mp4",
            rf"new\x1b[2Jline.mp4: {'invalid' if os.name == 'nt' else 'no such file'}",
        ),
        ("missing/ -o restored", "missing: no such file"),
        ("dive.mp4 -o dive.mp4 --overwrite", "dive.mp4: is the input"),
        ("dive.mp4 -o nowhere/b.mp4", "b.mp4: cannot write"),
        ("dive.mp4 dive.mp4 -o b.mp4", "b.mp4: is one file"),
        ("dive.mp4 b.mp4", "b.mp4: no such file; if it is the output, put -o before it"),
        ("dive.mp4 --method magic", "unknown method 'magic'"),
        ("dive.mp4 --strength 9", "strength must be"),
        ("dive.mp4 --crf high", "--crf"),
        ("dive.mp4 --colour", "--colour"),
        ("udp://127.0.0.1:5600", "udp://127.0.0.1:5600 is a network address: use `unhaze live`"),
        ("dive.mp4 -o rtsp://me:secret@127.0.0.1/a", "@127.0.0.1/a is a network address"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(clip, capsys, monkeypatch, arguments, cause):
    monkeypatch.chdir(clip.parent)
    ran = run_restore(capsys, *arguments.split())
    assert ran.code != 0
    assert cause in ran.err
    assert ran.err.count("\n") == 1
    assert files_in(clip.parent) == {"dive.mp4"}


def test_quiet_still_warns(clip, capsys):
    source = make(clip.with_name("a.mkv"), "-i", clip, "-f lavfi -i sine=d=0.4")
    ran = run_restore(capsys, source, "-o", clip.with_name("b.gif"), "--quiet")
    assert ran.code == 0
    assert re.fullmatch(r"unhaze: warning: .*a\.mkv: left out.*sound.*\n", ran.err)


@pytest.fixture
def long_clip(clip):
    """Large enough that a lossless output soon fills FFmpeg's buffer and reaches the disk."""
    short = make(clip.with_name("short.mp4"), "-i", clip, "-vf scale=640:480 -crf 40")
    return make(clip.with_name("long.mp4"), "-stream_loop 999 -i", short, "-c copy")


@unix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_being_stopped_harms_nothing_and_the_next_run_clears_up(clip, long_clip, name):
    target = clip.with_name("b.mkv")
    target.write_text("precious")
    before, number = files_in(clip.parent), getattr(signal, name)
    # A shell hands background jobs an ignored SIGINT, and nohup an ignored SIGHUP.
    heard = signal.SIGINT if name == "SIGKILL" else number
    listening = {"preexec_fn": lambda: signal.signal(heard, signal.SIG_DFL)}
    with start_restore(
        long_clip, "-o", target, "--overwrite", "-q", "--crf=0", **listening
    ) as process:
        wait_until(lambda: any(path.stat().st_size for path in clip.parent.glob(".*.part")))
        process.send_signal(number)
        errors = process.communicate(timeout=60)[1]
    assert target.read_text() == "precious"
    if name == "SIGKILL":
        restore(clip, "b.mkv", overwrite=True)
    else:
        assert (process.returncode, errors.count("\n")) == (128 + number, 1)
    assert files_in(clip.parent) == before


@unix_only
def test_the_first_run_says_that_it_is_compiling_and_can_be_stopped(long_clip, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    with start_restore(long_clip, env=environment) as process:
        assert process.stderr.readline().startswith("Compiling")
        process.terminate()
        assert "stopped" in process.stderr.read()
    assert not long_clip.with_name("long.unhazed.mp4").exists()


@unix_only
def test_a_terminal_shows_a_bar_with_rate_and_time_left(long_clip):
    source = long_clip.rename(long_clip.with_name("[red]long.mp4"))
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "NO_COLOR": "1"}
    with start_restore(source, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        try:
            while not re.search(
                rb"\[red\]long\.mp4 .* \d+%.* \d+ frames/s .*\d\d:\d\d.* left", shown
            ):
                shown = shown[-500:] + os.read(ours, 4096)
        finally:
            process.kill()
            os.close(ours)


@unix_only
@pytest.mark.parametrize("command", ["restore", "live"])
@pytest.mark.parametrize("closing", ["", "<&- >&- 2>&-"], ids=["reader gone", "closed"])
def test_the_work_is_done_when_nobody_can_read_the_messages(clip, command, closing):
    target, (unread, pipe) = clip.with_name("b.mp4"), os.pipe()
    os.close(unread)
    words = [sys.executable, "-P", live_limits.__file__, "", command, clip, "-o", target]
    code = subprocess.call(["sh", "-c", f'exec "$@" {closing}', "sh", *words], stderr=pipe)
    os.close(pipe)
    assert code == 0
    assert len(pictures(target)) >= (10 if command == "restore" else 1)


def test_file_to_file_needs_neither_opencv_nor_pillow(clip):
    script = "import sys, unhaze; unhaze.restore_file(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, clip], text=True).split()
    assert "av" in loaded
    assert not {"cv2", "PIL", "distributed"} & set(loaded)
