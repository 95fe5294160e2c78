"""`--lock` on files, and `-o NAME.cube`, read back by FFmpeg."""

import contextlib

import numpy as np
import pytest
from PIL import Image

import unhaze
from support import scenes
from support.ffmpeg_tools import ffmpeg, needs_ffmpeg, pictures, restore_warned
from support.restore_command import run_restore

pytestmark = needs_ffmpeg
restore = unhaze.restore_file


@pytest.fixture
def photo(tmp_path):
    Image.fromarray(scenes.veiled(scenes.GREEN_WATER)).save(path := tmp_path / "reef.png")
    return path


@pytest.fixture
def clip(tmp_path):
    """A second of green water, and then one of sand."""
    for index in range(8):
        light = scenes.GREEN_WATER if index < 4 else scenes.SAND
        Image.fromarray(scenes.veiled(light)).save(tmp_path / f"frame{index}.png")
    frames, path = tmp_path / "frame%d.png", tmp_path / "dive.mkv"
    ffmpeg("-framerate", "4", "-i", frames, "-c:v", "ffv1", "-pix_fmt", "yuv444p", path)
    return path


def through(lut, photo):
    shown = photo.with_name("shown.png")
    # A filter's text cannot hold a Windows path as it is.
    with contextlib.chdir(lut.parent):
        ffmpeg("-i", photo, f"-vf format=rgb48,lut3d={lut.name},format=rgb24", shown)
    return np.asarray(Image.open(shown), float)


@pytest.mark.parametrize("options", [{}, {"strength": 0.7, "warmth": 0.4, "water": -0.5}])
def test_ffmpeg_makes_of_the_lut_what_the_lock_makes(photo, tmp_path, options):
    lut = restore(photo, tmp_path / "reef.cube", **options)
    picture = np.asarray(Image.open(photo))
    locked = unhaze.restore(picture, lock=photo, denoise=0, **options)
    assert abs(through(lut, photo) - locked).mean() < 1.5 < abs(picture - 1.0 * locked).mean() / 10


def test_the_file_keeps_to_the_cube_format(photo, tmp_path):
    lines = restore(photo, tmp_path / "reef.cube").read_bytes().decode("ascii").split("\n")
    assert max(map(len, lines)) <= 250 and lines.pop() == ""
    title, size, *table = (line for line in lines if not line.startswith("#"))
    assert (title, size) == ('TITLE "unhaze"', "LUT_3D_SIZE 33")
    values = np.loadtxt(table)
    assert values.shape == (33**3, 3) and values.min() >= 0 and values.max() <= 1


def test_a_clips_lut_is_of_the_trimmed_part_or_the_locked_frame(clip, photo, tmp_path):
    choices = {"photo": (photo, {}), "water": (clip, {"end": 1}), "sand": (clip, {"start": 1})}
    choices["held"] = clip, {"lock": "@1.5"}
    shown = {
        name: through(restore(source, tmp_path / f"{name}.cube", **options), photo)
        for name, (source, options) in choices.items()
    }
    assert abs(shown["water"] - shown["photo"]).mean() < 3
    assert abs(shown["sand"] - shown["held"]).mean() < 1
    assert abs(shown["sand"] - shown["water"]).mean() > 10


def test_a_time_alone_locks_each_input_to_its_own_frame(clip, tmp_path, capsys):
    for name, lock in (("own", "@1.5"), ("named", f"{clip}@0:01.5")):
        run_restore(capsys, clip, "-o", tmp_path / f"{name}.mkv", "--lock", lock, "--crf", "0")
    restore(clip, tmp_path / "free.mkv", crf=0)
    own, named, free = (
        pictures(tmp_path / f"{name}.mkv", *scenes.SHAPE[::-1]) for name in ("own", "named", "free")
    )
    assert np.array_equal(own, named)
    assert abs(own[0] - 1.0 * free[0]).mean() > 2 * abs(own[-1] - 1.0 * free[-1]).mean()


def test_what_a_lut_cannot_hold_is_named(photo, tmp_path):
    _, warnings = restore_warned(photo, tmp_path / "reef.cube", clarity=0.5)
    assert warnings.endswith("so it leaves out clarity")


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"method": "dark-channel"}, "only auto"), ({"lock": "@9"}, "has no frame at 9 s")],
)
def test_a_lut_that_cannot_be_made_leaves_no_file(clip, tmp_path, options, cause):
    with pytest.raises(unhaze.UnhazeError, match=cause):
        unhaze.restore_file(clip, tmp_path / "dive.cube", **options)
    assert not [path for path in tmp_path.iterdir() if "cube" in path.name]


def test_a_lut_includes_the_input_lut_and_so_does_its_reference(photo, tmp_path):
    dimming = tmp_path / "dimming.cube"
    dimming.write_text("LUT_1D_SIZE 2\n0 0 0\n0.9 0.7 0.8\n")
    picture, converted = np.asarray(Image.open(photo)), tmp_path / "converted.png"
    Image.fromarray(scenes.to_bytes(picture / 255 * (0.9, 0.7, 0.8))).save(converted)
    expected = unhaze.restore(np.asarray(Image.open(converted)), lock=converted, denoise=0)
    lut = restore(photo, tmp_path / "reef.cube", input_lut=dimming)
    assert abs(through(lut, photo) - expected).mean() < 3
