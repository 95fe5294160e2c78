"""`unhaze compare`: its figures, its pairing of files, and what it refuses."""

import io
import json
import os
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import unhaze
from support.compared import CLEAR, hazy, save, save_clip
from support.ffmpeg_tools import PATTERN, make, needs_ffmpeg
from unhaze.compare.methods import methods_to_compare
from unhaze_kernels.methods import METHODS

ONE = ("--method", "dark-channel")
BLIND = {"contrast", "clipped", "noise", "uiqm", "uciqe", "entropy"}
AGAINST_TRUTH = {"psnr", "ssim", "ciede2000"}


@pytest.fixture
def figures(run):
    def figures(*arguments):
        ended = run("compare", *arguments, *ONE, "--json")
        assert (ended.code, ended.errors) == (0, [])
        return json.loads(ended.out)

    return figures


def psnr(picture):
    return pytest.approx(peak_signal_noise_ratio(CLEAR, picture))


def test_every_method_takes_part_after_the_baselines():
    methods = methods_to_compare([], exact=False, warn=pytest.fail)
    assert [method.name for method in methods] == ["input", "clahe", *METHODS]


def test_a_picture_is_scored_as_restore_gives_it(figures):
    found = figures(save("fog.png", hazy()), "--truth", save("clear.png", CLEAR))
    methods = found["methods"]
    assert methods["input"]["psnr"] == psnr(hazy())
    assert methods["dark-channel"]["psnr"] == psnr(unhaze.restore(hazy(), "dark-channel"))
    assert methods["dark-channel"].keys() == BLIND | AGAINST_TRUTH | {"milliseconds"}
    assert methods["clahe"]["entropy"] > methods["input"]["entropy"]

    restorer = unhaze.Restorer("dark-channel")
    restorer.process(hazy())
    (file,) = found["files"]
    assert (file["name"], file["width"], file["height"], file["frames"]) == ("fog.png", 96, 64, 1)
    light = file["methods"]["dark-channel"]["ambient_light"]
    assert light == pytest.approx(restorer.estimate.ambient_light)


def test_exact_runs_the_references_and_leaves_auto_fast(figures):
    save("fog.png", hazy())
    found = figures("fog.png", "--truth", save("clear.png", CLEAR), "--exact", "-m", "auto")
    exact = unhaze.restore(hazy(), "dark-channel", exact=True)
    assert found["methods"]["dark-channel"]["psnr"] == psnr(exact)
    assert found["methods"]["auto"]["psnr"] == psnr(unhaze.restore(hazy()))


def test_the_table_has_a_row_for_each_contender(run):
    ended = run("compare", save("fog.png", hazy()), "--truth", save("clear.png", CLEAR), *ONE)
    title, _, headings, *rows = ended.out.splitlines()
    assert title == "fog.png: 96×64"
    assert headings.split()[:3] == ["Method", "PSNR", "↑"]
    assert [row.split()[0] for row in rows] == ["input", "clahe", "dark-channel"]
    assert rows[0].split()[1] == f"{peak_signal_noise_ratio(CLEAR, hazy()):.2f}"


def test_only_a_truth_crowns_anything(run):
    save("fog.png", hazy())
    run("compare", "fog.png", "-o", "blind.html", *ONE)
    run("compare", "fog.png", "-o", "true.html", "--truth", save("clear.png", CLEAR), *ONE)
    blind, true = (Path(name).read_text("utf-8") for name in ("blind.html", "true.html"))
    assert (blind.count("<mark>"), true.count("<mark>")) == (0, 3)
    assert "<th>Contrast</th><th>Clipped% ↓</th><th>Noise ↓</th><th>UIQM</th>" in blind


def test_the_table_prints_where_there_is_only_ascii(run, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    assert run("compare", save("brouillé.png", hazy()), *ONE).code == 0
    assert b"UIQM  UCIQE" in output.buffer.getvalue()


def test_a_clip_adds_flicker_and_stops_at_frames(figures):
    pulsing = [hazy(), hazy() + 4] * 4
    found = figures(save_clip("fog.mov", pulsing), "--frames", 6)
    assert found["files"][0]["frames"] == 6
    assert found["methods"]["input"].keys() == BLIND | {"flicker"}
    assert found["methods"]["input"]["flicker"] == pytest.approx(4)


def test_a_clip_is_scored_against_the_same_frames_of_its_truth(figures):
    moving = [np.roll(CLEAR, shift, axis=1) for shift in range(31)]
    found = figures(save_clip("a.mov", moving), "--truth", save_clip("b.mov", moving))
    assert found["methods"]["input"]["psnr"] == 100


def test_a_sideways_clip_is_scored_upright_against_a_still(figures):
    clip = save_clip("phone.mov", [np.ascontiguousarray(np.rot90(CLEAR))] * 2, rotation=-90)
    assert figures(clip, "--truth", save("clear.png", CLEAR))["methods"]["input"]["psnr"] == 100


def test_untagged_hd_video_is_read_as_bt709(figures):
    red = np.full((16, 1280, 3), (200, 40, 40), np.uint8)
    frame = av.VideoFrame.from_ndarray(red).reformat(format="yuv420p", dst_colorspace="itu709")
    Path("hd.y4m").write_bytes(b"YUV4MPEG2 W1280 H16 F30:1\nFRAME\n" + frame.to_ndarray().tobytes())
    assert figures("hd.y4m", "--truth", save("red.png", red))["methods"]["input"]["psnr"] > 45


@needs_ffmpeg
def test_bt2020_with_constant_luminance_is_read(figures):
    clip = make(Path("a.mkv"), PATTERN, "-c:v ffv1 -colorspace bt2020c")
    assert figures(clip)["files"][0]["frames"] == 10


def test_deep_and_grey_pictures_are_read(figures):
    grey = CLEAR[..., 1]
    Image.fromarray(grey.astype(np.uint16) * 257).save("deep.png")
    assert figures("deep.png", "--truth", save("grey.png", grey))["methods"]["input"]["psnr"] == 100


def test_a_folder_pairs_by_name_and_gives_the_mean(figures):
    save("in/2.png", hazy(0.6))
    save("in/deep/10.png", hazy(0.3))
    save("in/truth/2.bmp", CLEAR)
    save("in/truth/deep/10.png", CLEAR)
    for passed_over in ("in/2.unhazed.png", "in/._2.png", "in/.thumbnails/2.png"):
        save(passed_over, CLEAR)
    Path("in/notes.txt").write_text("calm sea")
    found = figures("in", "--truth", "in/truth")
    assert [file["name"] for file in found["files"]] == ["2.png", "deep/10.png"]
    each = [file["methods"]["input"]["psnr"] for file in found["files"]]
    assert each == [psnr(hazy(0.6)), psnr(hazy(0.3))]
    assert found["methods"]["input"]["psnr"] == pytest.approx(np.mean(each))


def test_one_file_leaves_no_memory_for_the_next(figures):
    save("in/a.png", hazy(0.5))
    save("in/b.png", hazy(0.45))
    second = figures("in", "--truth", save("clear.png", CLEAR))["files"][1]
    assert second["methods"]["dark-channel"]["psnr"] == psnr(unhaze.restore(hazy(), "dark-channel"))


def test_a_bad_file_does_not_stop_the_folder(run):
    save("in/good.png", hazy())
    Path("in/bad.png").write_text("not a picture")
    ended = run("compare", "in", *ONE, "--json")
    found = json.loads(ended.out)
    assert (ended.code, len(ended.errors)) == (1, 1)
    assert [file["name"] for file in found["files"]] == ["good.png"]
    assert [failure["name"] for failure in found["failures"]] == ["bad.png"]


def test_without_opencv_only_clahe_is_missing(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    ended = run("compare", save("fog.png", hazy()), *ONE, "--json")
    assert list(json.loads(ended.out)["methods"]) == ["input", "dark-channel"]
    assert "CLAHE baseline needs OpenCV" in ended.errors[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.png", "missing.png: no such file"),
        pytest.param(
            "x" * 300, "no such file" if os.name == "nt" else "file name too long", id="long name"
        ),
        ("rtsp://me:secret@127.0.0.1/a", "rtsp://me:***@127.0.0.1/a is a network address"),
        ("empty", "empty: no pictures or clips"),
        ("tiny.png", "tiny.png: 96×5 is too small"),
        ("fog.png --truth missing.png", "missing.png: no such file"),
        ("fog.png --truth tiny.png", "the truth is 96×5, but fog.png is 96×64"),
        ("fog.png --truth empty", "fog.png: the truth folder has no file of this name"),
        ("fog.png --truth twins", "its truth could be fog.bmp or fog.tif"),
        ("long.mov --truth short.mov", "short.mov: the truth has fewer frames"),
        ("fog.png --method sharpen", "unknown method 'sharpen'"),
        ("fog.png --frames 0", "--frames"),
        ("fog.png -o fog.png --overwrite", "must end in .html"),
        ("fog.png -o old.html", "old.html: already exists"),
        ("fog.png -o nowhere/report.html", "there is no folder nowhere"),
        ("tiny.png -o old.html --overwrite", "too small"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(run, arguments, cause):
    for name in ("fog.png", "twins/fog.bmp", "twins/fog.tif"):
        save(name, hazy())
    save("tiny.png", CLEAR[:5])
    save_clip("long.mov", [CLEAR] * 3)
    save_clip("short.mov", [CLEAR] * 2)
    Path("empty").mkdir()
    Path("old.html").write_text("kept")
    before = set(Path().rglob("*"))
    ended = run("compare", *arguments.split(), *ONE)
    (line,) = ended.errors
    assert cause in line
    assert ended.code != 0
    assert (ended.out, set(Path().rglob("*")), Path("old.html").read_text()) == ("", before, "kept")
