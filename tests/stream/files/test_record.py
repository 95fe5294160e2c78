"""Each output says which source, which settings and which unhaze made it."""

import json
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest
from PIL import Image

from support.ffmpeg_tools import H264, PATTERN, ffmpeg, make, needs_ffmpeg, pictures, probe, restore
from unhaze.files.outputs import Output, find_output, free_name
from unhaze.files.record import parse_record, read_record, recorded_settings
from unhaze.files.single import choices_of
from unhaze.media.identity import identify

pytestmark = needs_ffmpeg

SAMPLES = Path(__file__).parents[2] / "samples"
VIDEOS = ["mp4", "mov", "mkv", "webm", "avi", "ts", "mts", "gif"]
STILLS = ["jpg", "png", "tif", "webp", "bmp"]
# Long enough to need several packets of a transport stream, and several blocks of a GIF.
LONG = {"strength": 0, "smoothing": 1 / 3, "ambient_light": [1 / 3, 1 / 7, 1 / 9]}


def source_for(folder, kind):
    if kind in VIDEOS:
        return make(folder / "secret.mp4")
    return make(folder / "secret.png", PATTERN, "-frames 1")


@pytest.mark.parametrize("kind", VIDEOS + STILLS)
def test_every_kind_of_output_has_its_record_and_still_decodes(tmp_path, kind):
    source = source_for(tmp_path, kind)
    result = restore(source, f"b.{kind}", threads=1, **LONG)
    record = read_record(result)
    assert (record.made_by, record.source) == (version("unhaze"), str(identify(source)))
    assert record.settings == {"method": "auto"} | LONG
    assert len(str(record)) > 256
    assert b"secret" not in result.read_bytes()
    ffmpeg("-xerror -i", result, "-f null -")
    assert len(pictures(result)) == len(pictures(source))


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
@pytest.mark.parametrize("kind", ["mp4", "mov", "mkv", "avi", "gif", "jpg", "png", "tif", "webp"])
def test_a_client_sees_the_record_with_an_ordinary_tool(tmp_path, kind):
    result = restore(source_for(tmp_path, kind), f"b.{kind}")
    (tags,) = json.loads(subprocess.check_output(["exiftool", "-json", result]))
    assert str(read_record(result)) in tags.values()
    assert "Warning" not in tags


@pytest.mark.parametrize("kinds", ["mp4 mp4", "mp4 mkv", "mkv mov", "avi mkv", "jpg jpg", "jpg png",
                                   "png png", "png jpg", "tif tif", "tif jpg"])  # fmt: skip
def test_an_output_that_is_restored_again_has_only_the_new_record(tmp_path, kinds):
    one, other = kinds.split()
    first = restore(source_for(tmp_path, one), f"b.{one}")
    second = restore(first, f"c.{other}")
    assert read_record(second).source == str(identify(first))
    assert second.read_bytes().count(b"Enhanced by") == 1


def test_the_inputs_own_comments_stay(tmp_path):
    clip = make(tmp_path / "a.mp4", PATTERN, H264, "-metadata comment=mine")
    for name in ("b.mp4", "b.mkv", "b.avi"):
        tags = probe(restore(clip, name))["format"]["tags"]
        assert "mine" in tags.values()
        assert str(read_record(tmp_path / name)) in tags.values()
    Image.new("RGB", (16, 16)).save(tmp_path / "a.jpg", comment="mine")
    with Image.open(restore(tmp_path / "a.jpg")) as result:
        assert result.info["comment"] == b"mine"


def test_only_what_shapes_the_output_is_recorded_and_never_a_path():
    weights = SAMPLES / "weights-1.npz"
    choices = choices_of(weights=weights, denoise=1, start="1:30", crf=20, size="720p", threads=2)
    clip, still = (recorded_settings(choices, Path(name)) for name in ("a.mp4", "a.jpg"))
    assert still.keys() == {"method", "weights", "size"}
    assert clip == still | {"start": 90, "crf": 20, "size": "720p"}
    assert "weights-1" not in clip["weights"]


@pytest.mark.parametrize("name", ["dive.mp4", "photo.jpg", "scan.png"])
def test_a_record_of_version_1_is_read(name):
    record = read_record(SAMPLES / "folders/record-1" / name)
    assert (record.made_by, record.settings) == ("0.1.0", {"method": "auto", "strength": 0.5})
    assert record.source == str(identify(SAMPLES / "folders/card" / name))


@pytest.mark.parametrize(
    "text",
    [
        "{",
        "[" * 100_000,
        '{"version": 1, "settings": [], "source": null, "interior": null}',
        '{"version": 2, "settings": {}, "source": null, "interior": null}',
    ],
    ids=["cut off", "deep", "wrong type", "later version"],
)
def test_a_record_that_cannot_be_understood_counts_as_none(text):
    assert parse_record(f"Enhanced by unhaze 9 {text}") is None


def test_an_output_is_found_by_its_source_and_judged_by_its_choices(tmp_path):
    one, other = make(tmp_path / "a.mp4"), make(tmp_path / "b.mp4", PATTERN, H264, "-vf hflip")
    first, second, third = (tmp_path / f"c{number}.unhazed.mp4" for number in ("", "-2", "-3"))
    whole, trimmed = choices_of(strength=0), choices_of(strength=0, start=0.2)
    assert find_output(one, first, whole) == Output(first, "missing")
    assert find_output(one, first, whole, first.__eq__) == Output(second, "missing")

    restore(one, first.name)
    assert find_output(one, first, whole) == Output(first, "current")
    changes = ("the default start, not 0.2",)
    assert find_output(one, first, trimmed) == Output(first, "outdated", changes)
    assert find_output(other, first, whole) == Output(second, "missing")

    restore(other, second.name)
    restore(one, free_name(first).name, start=0.2)
    assert find_output(one, first, trimmed) == Output(third, "current")
    first.unlink()
    assert find_output(other, first, whole) == Output(second, "current")

    first.write_text("a stranger's")
    assert find_output(other, first, trimmed).path == second
