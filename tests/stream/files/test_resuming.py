"""A second run into a folder skips what is done, and never takes one source for another."""

import os
import shutil
import time
from pathlib import Path

import pytest
from PIL import Image

from support.ffmpeg_tools import H264, PATTERN, make, needs_ffmpeg
from support.restore_command import files_in, run_restore

SAMPLES = Path(__file__).parents[2] / "samples/folders"
DIVED = 1_622_865_782
needs_creation_times = pytest.mark.skipif("WINEPREFIX" in os.environ, reason="Wine keeps none")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the name, the status and the warnings of each output."""
    monkeypatch.chdir(tmp_path)

    def run(card, *options, strength=0):
        ran = run_restore(capsys, card, "-o", "out", "--json", "-s", strength, *options)
        assert ran.code == 0
        return [(Path(r["output"]).name, r["status"], " ".join(r["warnings"])) for r in ran.records]

    return run


def photo(path, grey, date=DIVED):
    Path(path).parent.mkdir(exist_ok=True)
    Image.new("L", (32, 24), grey).save(path)
    os.utime(path, (date, date))


def greys():
    return {name: Image.open(Path("out", name)).getpixel((0, 0)) for name in files_in(Path("out"))}


def date(folder, seconds):
    for path in Path(folder).iterdir():
        os.utime(path, (seconds, seconds))


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
@pytest.mark.parametrize("later_by", [-3600, 0, 3600])
def test_a_namesake_from_another_card_gets_its_own_name(run, later_by, options):
    photo("A/a.png", 10)
    photo("B/a.png", 20, DIVED + later_by)
    run("A")
    ((name, status, warning),) = run("B", *options)
    assert (name, status) == ("a-2.png", "restored")
    assert warning.endswith("a.png was made from another file, so this one is a-2.png")
    assert greys() == {"a.png": 10, "a-2.png": 20}
    assert run("A") + run("B") == [("a.png", "skipped", ""), ("a-2.png", "skipped", "")]
    assert run("B", "--overwrite") == [("a-2.png", "restored", "")]


def test_a_numbered_name_is_not_taken_from_another_input(run):
    for name, grey in {"A/a.png": 10, "B/a.png": 20, "B/a-2.png": 30}.items():
        photo(name, grey)
    run("A")
    run("B")
    assert greys() == {"a.png": 10, "a-3.png": 20, "a-2.png": 30}
    assert {status for _, status, _ in run("B")} == {"skipped"}


def test_a_copy_with_other_dates_resumes_but_a_retouched_one_does_not(run):
    Path("A").mkdir()
    picture = Image.new("RGB", (300, 300))
    picture.save("A/a.bmp")
    date("A", DIVED)
    run("A")
    shutil.copytree("A", "B", copy_function=shutil.copy)
    assert run("B") == [("a.bmp", "skipped", "")]
    picture.putpixel((150, 150), (9, 9, 9))
    picture.save("B/a.bmp")
    assert run("B")[0][:2] == ("a-2.bmp", "restored")


@needs_ffmpeg
def test_changed_settings_are_named(run):
    shutil.copytree(SAMPLES / "card", "card")
    shutil.copytree(SAMPLES / "record-1", "out")
    assert {each[1:] for each in run("card", "--threads", 1, strength=0.5)} == {("skipped", "")}
    clip, still, _ = run("card", "--end", 0.1)
    assert (clip[1], still[1]) == ("skipped", "skipped")
    assert "made with strength 0.5, not 0; the default end, not 0.1; --overwrite" in clip[2]
    assert "made with strength 0.5, not 0; --overwrite" in still[2]
    assert {each[1:] for each in run("card", "--overwrite")} == {("restored", "")}
    assert {each[1:] for each in run("card")} == {("skipped", "")}


@pytest.fixture
def released(run):
    """A card, and its outputs as the last release without records left them."""
    shutil.copytree(SAMPLES / "card", "card")
    shutil.copytree(SAMPLES / "unrecorded", "out")
    date("card", DIVED + 0.5)
    date("out", DIVED + 0.5)


@pytest.mark.parametrize("dated", ["as the input", "on a coarse disk", "when it was made"])
def test_a_folder_from_a_release_resumes(run, released, dated):
    dates = {"as the input": DIVED + 0.5, "on a coarse disk": DIVED}
    date("out", dates.get(dated, time.time()))
    Path("out/photo.jpg").unlink()
    assert run("card") == [
        ("dive.mp4", "skipped", ""),
        ("photo.jpg", "restored", ""),
        ("scan.png", "skipped", ""),
    ]


@needs_ffmpeg
def test_the_cameras_date_tells_another_card_from_that_of_a_release(run, released):
    make(Path("card/dive.mp4"), PATTERN, H264, "-metadata creation_time=2020-01-01T00:00:00Z")
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0x9003] = "2020:01:01 00:00:00"
    Image.new("RGB", (32, 24)).save("card/photo.jpg", exif=exif)
    assert [each[:2] for each in run("card")] == [
        ("dive-2.mp4", "restored"),
        ("photo-2.jpg", "restored"),
        ("scan.png", "skipped"),
    ]


@needs_creation_times
@pytest.mark.parametrize("is_there_first", [False, True])
@pytest.mark.parametrize("later_by", [-3600, 3600])
def test_a_doubt_that_no_record_settles_is_told(run, released, later_by, is_there_first):
    photo("B/scan.png", 20, DIVED + later_by)
    if is_there_first:
        date("out", DIVED)
    ((_, status, warning),) = run("B")
    assert status == "skipped"
    assert "scan.png, which was kept" in warning or "has changed since" in warning


def test_an_unplayable_output_of_a_release_is_named(run, released):
    Path("out/dive.mp4").write_bytes(bytes(500))
    date("out", DIVED + 0.5)
    assert "dive.mp4 was kept, but cannot be read" in run("card")[0][2]
