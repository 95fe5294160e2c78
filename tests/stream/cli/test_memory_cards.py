"""A card's worth of files at the command line: folders, dates, and a newcomer's slips."""

import os
import sys
from pathlib import Path

import pytest
from PIL import Image

from support.ffmpeg_tools import make, needs_ffmpeg, probe
from support.restore_command import run_restore
from unhaze.cli.app import main

pytestmark = needs_ffmpeg

DIVED = 1_622_865_782_123_456_700


@pytest.fixture(autouse=True)
def card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("card").mkdir()
    Image.new("RGB", (64, 48), "teal").save("card/a.jpg")
    make(Path("card/b.mp4"))
    for path in Path("card").iterdir():
        os.utime(path, ns=(DIVED, DIVED))


@pytest.mark.parametrize("place", ["card/b.mp4", "card/clips/b.mp4"])
def test_a_folder_with_clips_is_not_made_into_one_video(capsys, place):
    os.renames("card/b.mp4", place)
    ran = run_restore(capsys, "card", "-o", "out.mp4")
    assert (ran.code, Path("out.mp4").exists()) == (1, False)
    assert "b.mp4" in ran.err


def test_what_lies_beside_numbered_frames_is_counted(capsys):
    Path("card/b.mp4").rename("card/b.r3d")
    Path("card/a.dng").touch()
    for _ in range(2):
        ran = run_restore(capsys, "card", "-o", "card/out.mp4", "--overwrite", "-s", 0)
        assert (ran.code, "not its frames: 1 .dng, 1 .r3d\n" in ran.err) == (0, True)


def test_fps_reaches_only_the_bare_streams_of_a_folder(capsys):
    make(Path("card/c.h264"))
    assert run_restore(capsys, "card", "-o", "out", "--fps", 10, "-s", 0).code == 0
    assert [float(probe(f"out/{name}.mp4")["format"]["duration"]) for name in "bc"] == [0.4, 1]


def test_outputs_get_their_inputs_dates(capsys):
    run_restore(capsys, "card", "-o", "out", "-s", 0)
    assert [path.stat().st_mtime_ns for path in Path("out").iterdir()] == [DIVED] * 2


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("dive.mp4 -s 0.5", "unhaze restore dive.mp4"),
        ("card", "unhaze restore card"),
        ("rtsp://pilot:secret@127.0.0.1/a", "unhaze live rtsp://"),
        ("restore card -s 50%", "--strength takes a plain number: write 0.5, not '50%'"),
        ("restore card -s 0,5", "write 0.5, not '0,5'"),
        ("restore card --smoothing 2s", "write 2, not '2s'"),
        ("restore card -s high", "--strength takes a number such as"),
        ("restore card --crf 1.5", "--crf takes a whole number"),
        ("compare card --frames all", "--frames takes a whole number"),
    ],
)
def test_a_slip_is_answered_with_what_to_type(capsys, monkeypatch, typed, answer):
    monkeypatch.setattr(sys, "argv", ["unhaze", *typed.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    (line,) = capsys.readouterr().err.splitlines()
    assert answer in line
    assert "secret" not in line
