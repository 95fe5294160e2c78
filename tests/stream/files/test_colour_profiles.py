"""A still looks the same after restoring, whatever its colour profile."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, PngImagePlugin

from support import scenes
from support.ffmpeg_tools import needs_ffmpeg, pictures, restore
from unhaze.media import colour_space
from unhaze.media.little_cms import grey_profile, named_profile, rgb_profile
from unhaze.media.reading.still import read_still
from unhaze.web.studio.footage import open_footage

SRGB = named_profile("srgb")
PROFILES = {
    "linear": rgb_profile(1.0),
    "Adobe RGB": named_profile("adobergb"),
    "P3": rgb_profile(2.2, (0.3127, 0.329, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06)),
    "ProPhoto": rgb_profile(1.8, (0.3457, 0.3585, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001)),
}
METHOD = {"method": "dark-channel", "strength": 1}


def converted(pixels, source, target, dtype):
    """In floats, in which Little CMS takes no shortcuts."""
    floats = np.float32(pixels / np.iinfo(pixels.dtype).max)
    kinds = {"colorspace": source.channels, "outcolorspace": target.channels}
    result = imagecodecs.cms_transform(floats, source.content, target.content, intent=1, **kinds)
    return (
        result if dtype is float else np.rint(result.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)
    )


def saved(path, pixels, profile=None):
    tifffile.imwrite(path, pixels, iccprofile=profile and profile.content)
    return path


def error(path, profile, expected):
    """In levels of sRGB, on average."""
    return np.abs(converted(tifffile.imread(path), profile, SRGB, np.uint8) - 1.0 * expected).mean()


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    """The scene in sRGB, and its result."""
    scene = scenes.veiled(scenes.BLUE_WATER).astype(np.uint16) * 257
    result = restore(saved(tmp_path_factory.mktemp("water") / "a.tif", scene), **METHOD)
    return scene, tifffile.imread(result) / 257


@pytest.mark.parametrize("name", PROFILES)
def test_the_result_looks_as_in_srgb_and_keeps_its_profile(tmp_path, water, name):
    (scene, expected), profile = water, PROFILES[name]
    stored = converted(scene, SRGB, profile, np.uint16)
    result = restore(saved(tmp_path / "a.tif", stored, profile), **METHOD)
    assert read_still(result).profile == profile.content
    assert error(result, profile, expected) < 0.5
    ignoring_it = restore(saved(tmp_path / "b.tif", stored), **METHOD)
    assert error(ignoring_it, profile, expected) > 2


def test_a_profile_that_is_no_matrix_gives_the_same(tmp_path, water, monkeypatch):
    monkeypatch.setattr(colour_space._CurvesAndMatrix, "measured", lambda *_: None)
    profile = rgb_profile(1.1)
    source = saved(tmp_path / "a.tif", converted(water[0], SRGB, profile, np.uint16), profile)
    assert error(restore(source, **METHOD), profile, water[1]) < 0.5


def test_linear_grey_is_restored_as_it_looks(tmp_path):
    scene = scenes.veiled()[..., 1].astype(np.uint16) * 257
    expected = tifffile.imread(restore(saved(tmp_path / "a.tif", scene), **METHOD)) / 257
    profile = grey_profile(1.0)
    stored = converted(np.dstack([scene] * 3), SRGB, profile, np.uint16)
    result = restore(saved(tmp_path / "b.tif", stored, profile), **METHOD)
    assert error(result, profile, expected[..., None]) < 0.5


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", PROFILES)
def test_strength_0_changes_no_colour(tmp_path, name, dtype):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (48, 64, 3), dtype)
    result = restore(saved(tmp_path / "a.tif", pixels, PROFILES[name]))
    assert np.array_equal(tifffile.imread(result), pixels)


def test_colours_beyond_srgb_stay_there_unless_they_are_made_grey(tmp_path):
    profile, pixels = PROFILES["P3"], np.full((48, 64, 3), (20, 200, 40), np.uint8)
    source = saved(tmp_path / "a.tif", pixels, profile)

    def red_in_srgb(path):
        return converted(tifffile.imread(path), profile, PROFILES["linear"], float)[0, 0, 0]

    assert red_in_srgb(source) < -0.1
    assert red_in_srgb(restore(source, "b.tif", brightness=0.1)) < -0.1
    assert np.ptp(tifffile.imread(restore(source, "c.tif", saturation=-1))) <= 1


def test_a_damaged_profile_is_kept_and_counts_as_srgb(tmp_path, water):
    profile = PROFILES["linear"]._replace(content=PROFILES["linear"].content[:140])
    result = restore(saved(tmp_path / "a.tif", water[0], profile), **METHOD)
    assert read_still(result).profile == profile.content
    assert np.array_equal(tifffile.imread(result) / 257, water[1])


@pytest.mark.parametrize(("gamma", "shown"), [(1.0, 188), (2.2, 128), (1.961, 128)])
def test_a_pngs_gamma_counts_unless_it_is_a_usual_one(tmp_path, gamma, shown):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", round(100_000 / gamma).to_bytes(4))
    Image.new("RGB", (16, 16), (128,) * 3).save(tmp_path / "a.png", pnginfo=chunks)
    assert (colour_space.as_srgb(read_still(tmp_path / "a.png")).pixels == shown).all()


def test_a_cameras_mark_for_adobe_rgb_counts(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.ColorSpace: 0xFFFF, ExifTags.IFD.Interop: {1: "R03"}}
    Image.new("RGB", (16, 16), (100, 160, 100)).save(tmp_path / "a.jpg", exif=exif)
    still = read_still(tmp_path / "a.jpg")
    expected = converted(still.pixels, PROFILES["Adobe RGB"], SRGB, np.uint8)
    assert colour_space.as_srgb(still).pixels[0, 0] == pytest.approx(expected[0, 0], abs=1)
    assert expected[0, 0, 0] < 70


def test_the_studio_previews_from_the_same_colours(tmp_path):
    source = saved(tmp_path / "a.tif", np.full((48, 64, 3), 128, np.uint8), PROFILES["linear"])
    assert (open_footage(source).frame().to_ndarray(format="rgb24") == 188).all()


@needs_ffmpeg
def test_numbered_frames_become_video_as_they_look(tmp_path):
    (tmp_path / "frames").mkdir()
    saved(tmp_path / "frames/1.tif", np.full((48, 64, 3), 128, np.uint8), PROFILES["linear"])
    assert pictures(restore(tmp_path / "frames", "a.mp4")).mean() == pytest.approx(188, abs=1)
