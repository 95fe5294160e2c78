"""`unhaze restore -` and `-o -`, through real pipes."""

import gc
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import av
import numpy as np
import pytest

from support.ffmpeg_tools import (
    H264,
    PATTERN,
    TONE,
    checksums,
    ffmpeg,
    for_pyav,
    make,
    needs_ffmpeg,
    pictures,
    probe,
    psnr,
    sound,
    times,
    tracks,
)
from support.restore_command import files_in, start_restore, wait_until
from unhaze.cli.app import main
from unhaze.files.record import read_record
from unhaze.media.reading import opening

pytestmark = needs_ffmpeg
LONGER = "-f lavfi -i testsrc2=64x48:25:d=4 -f lavfi -i sine=440:r=48000:d=4"


@dataclass
class Piped:
    code: int
    out: bytes
    err: str


@pytest.fixture
def piped(capsys):
    """Run in this process, with threads at the far ends of its two pipes."""

    def run(chunks, *arguments, read=lambda file: file.read()):
        (our_in, their_out), (their_in, our_out) = os.pipe(), os.pipe()

        def feed():
            with suppress(OSError), os.fdopen(their_out, "wb") as file:
                file.writelines([chunks] if isinstance(chunks, bytes) else chunks)

        def drain():
            with os.fdopen(their_in, "rb") as file:
                return read(file)

        with ThreadPoolExecutor() as threads:
            threads.submit(feed)
            out = threads.submit(drain)
            with (
                os.fdopen(our_in) as stdin,
                os.fdopen(our_out, "w") as stdout,
                pytest.MonkeyPatch.context() as patch,
                pytest.raises(SystemExit) as ended,
            ):
                patch.setattr(sys, "stdin", stdin)
                patch.setattr(sys, "stdout", stdout)
                if sys.platform == "win32":
                    patch.setattr(opening, "input_descriptor", lambda: for_pyav(our_in))
                patch.setattr(sys, "argv", ["unhaze", "restore", "-qs0", *map(str, arguments)])
                main()
        return Piped(ended.value.code or 0, out.result(), capsys.readouterr().err)

    return run


def saved(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    "picture",
    [
        "-pix_fmt yuv420p",
        "-vf scale=63:47,setsar=4/3 -r 30000/1001 -pix_fmt yuv420p",
        "-vf setfield=bff -pix_fmt yuv422p",
        "-pix_fmt yuv420p10le -strict -1",
        "-pix_fmt yuvj420p",
    ],
)
def test_y4m_passes_through_with_every_sample(piped, tmp_path, picture):
    given = ffmpeg(PATTERN, picture, "-f yuv4mpegpipe -")
    ran = piped(given, "-", "-o", "-")
    assert (ran.code, ran.err) == (0, "")
    assert ran.out.partition(b"\n")[2] == given.partition(b"\n")[2]
    before, after = (probe(saved(tmp_path / "a.y4m", each))["video"] for each in (given, ran.out))
    for name in ("width", "pix_fmt", "r_frame_rate", "sample_aspect_ratio", "field_order"):
        assert after[name] == before[name]
    assert after["color_range"] == before.get("color_range", "tv")


@pytest.mark.parametrize(
    "stream",
    [
        f"{H264} -f matroska",
        f"{H264} -f mpegts",
        f"{H264} -f h264",
        f"{H264} -f flv",
        f"{H264} -movflags frag_keyframe+empty_moov -f mp4",
        "-c:v rawvideo -pix_fmt bgr24 -f nut",
        "-c:v mjpeg -f image2pipe",
        "-c:v png -f image2pipe",
    ],
)
def test_whatever_needs_no_seeking_is_read(piped, tmp_path, stream):
    given = saved(tmp_path / "given", ffmpeg(PATTERN, stream, "-"))
    ran = piped(given.read_bytes(), "-", "-o", "-")
    assert ran.code == 0, ran.err
    result = pictures(saved(tmp_path / "out.y4m", ran.out))
    assert len(result) == 10 and psnr(result, pictures(given)) > 35


@pytest.mark.parametrize("ends", ["pipe to pipe", "pipe to file", "file to pipe"])
def test_a_codec_keeps_the_sound_and_the_times(piped, tmp_path, ends):
    given = make(tmp_path / "given.mkv", LONGER, H264, "-c:a flac")
    out = tmp_path / "out.mkv"
    source, target = "-" if ends.startswith("pipe") else given, "-" if ends[-4:] == "pipe" else out
    ran = piped(given.read_bytes(), source, "-o", target, "--codec", "ffv1")
    assert (ran.code, ran.err) == (0, "")
    before, after = probe(given), probe(saved(out, ran.out) if target == "-" else out)
    assert checksums(tracks(after, "audio")[0]) == checksums(tracks(before, "audio")[0])
    assert times(after["video"]) == times(before["video"])
    assert np.array_equal(pictures(out), pictures(given))
    assert read_record(out).settings["strength"] == 0


def test_a_trim_of_a_pipe_keeps_its_frames_and_its_sound(piped, tmp_path):
    given = make(tmp_path / "given.ts", LONGER, H264, "-c:a aac")
    out = tmp_path / "out.mp4"
    ran = piped(given.read_bytes(), "-", "-o", out, "--start", 1, "--end", 2, "--crf", 0)
    assert (ran.code, ran.err) == (0, "")
    assert np.array_equal(pictures(out), pictures(given)[25:50])
    assert np.abs(sound(out)[47_000:47_900]).max() > 0.1
    still = tmp_path / "still.png"
    assert piped(given.read_bytes(), "-", "-o", still, "--start", 1).code == 0
    assert psnr(pictures(still)[0], pictures(given)[25]) > 40


def test_a_stream_that_is_cut_off_keeps_what_came(piped, tmp_path):
    given = ffmpeg("-f lavfi -i testsrc2=64x48:25:d=4", H264, "-f nut -")
    cut = saved(tmp_path / "cut.nut", given[: len(given) * 2 // 3])
    ran = piped(cut.read_bytes(), "-", "-o", "-")
    assert ran.code == 0 and ran.out.count(b"FRAME\n") >= len(pictures(cut)) > 40


def test_what_y4m_cannot_hold_is_named(piped, tmp_path):
    uneven = "-vf setpts=PTS+5*gte(N\\\\,5) -vsync passthrough -colorspace bt2020nc"
    ran = piped(b"", make(tmp_path / "a.mkv", PATTERN, TONE, uneven, H264), "-o", "-")
    assert ran.out.count(b"FRAME\n") == 10
    assert all(words in ran.err for words in ("no sound", "rate varies", "colour tags"))


def endless_y4m(sent):
    yield b"YUV4MPEG2 W320 H240 F25:1 Ip A1:1 C420mpeg2\n"
    while True:
        sent.append(None)
        yield b"FRAME\n" + bytes([100]) * (320 * 240 * 3 // 2)


def test_a_slow_reader_holds_the_writer_back_so_that_memory_stays_flat(piped):
    sent, ahead = [], []

    def read_slowly(file):
        file.readline()
        for number in range(600):
            assert len(file.read(6 + 115_200)) == 6 + 115_200
            ahead.append(len(sent) - number)
            if number % 200 == 0:
                threading.Event().wait(0.5)

    ran = piped(endless_y4m(sent), "-", "-o", "-", read=read_slowly)
    assert (ran.code, ran.err) == (0, "")
    assert len(ahead) == 600 and max(ahead) < 100


@pytest.mark.parametrize("codec", [[], ["--codec", "ffv1"]])
def test_no_frame_or_sound_is_held_on_to(piped, codec):
    given = ffmpeg(LONGER.replace("d=4", "d=60"), "-c:v rawvideo -c:a pcm_s16le -f nut -")
    held = []

    def count_midway():
        yield given[: len(given) * 9 // 10]
        gc.collect()
        held.append(sum(isinstance(each, av.Packet | av.VideoFrame) for each in gc.get_objects()))
        yield given[len(given) * 9 // 10 :]

    assert piped(count_midway(), "-", "-o", "-", *codec).code == 0
    assert 0 < held[0] < 300


@pytest.mark.parametrize("codec", [[], ["--codec", "ffv1"]])
def test_a_closed_pipe_ends_the_process_quietly(tmp_path, codec):
    clip = make(tmp_path / "a.mkv", "-f lavfi -i testsrc2=320x240:25:d=20", H264)
    with start_restore(clip, "-s0", "-o", "-", *codec, stdout=subprocess.PIPE, text=False) as run:
        assert run.stdout.read(1000)
        run.stdout.close()
        wait_until(lambda: run.poll() is not None)
        said = [line for line in run.stderr if not line.startswith(b"Compiling")]
    assert (run.returncode, said) == (0, [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("end", ["stdin", "stdout"])
def test_a_terminal_is_refused(end):
    ours, theirs = os.openpty()
    ends = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, end: theirs}
    with start_restore("-", "-o", "-", **ends) as run:
        assert "is a terminal" in run.stderr.read() and run.wait() == 1
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("given", "arguments", "words"),
    [
        (b"", "- -o out.mp4", "nothing came"),
        (b"some text\n" * 100, "- -o out.mp4", "not a video"),
        (b"ffconcat version 1.0\nfile a.mp4\n", "- -o out.mp4", "not a video"),
        (None, "- -o out.mp4", "index at the end"),
        (b"", "-", "needs -o"),
        (b"", "- a.mp4 -o -", "the only input"),
        (b"", "- -o - --lock @1", "must name a file"),
        (b"", "- -o - --json", "--json"),
        (b"", "- -o out.mp4 --max-size 1MB", "--max-size"),
        (b"", "- -o - --scheduler tcp://127.0.0.1:1", "--scheduler"),
        (b"", "a.mp4 -o - --crf 20", "takes no crf"),
        (b"YUV4MPEG2 W2 H2 F1:1\nFRAME\n123456", "- -o out.mp4 --start 9", "no frame from"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_work_gets_one_line(piped, tmp_path, monkeypatch, given, arguments, words):
    monkeypatch.chdir(tmp_path)
    clip = make(tmp_path / "a.mp4", "-f lavfi -i testsrc2=320x240:25:d=1 -c:v mjpeg -q:v 1")
    ran = piped(clip.read_bytes() if given is None else given, *arguments.split())
    assert (ran.code, ran.out, ran.err.count("\n")) == (1, b"", 1) and words in ran.err
    assert files_in(tmp_path) == {"a.mp4"}
