"""The Python interface, as a user would call it."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest

import unhaze
from support import scenes
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings


@pytest.fixture
def foggy():
    return scenes.veiled()


def test_the_input_is_left_alone_even_when_read_only_or_strided(foggy):
    expected = unhaze.restore(foggy)
    padded = np.zeros((len(foggy), foggy.shape[1] * 2, 3), np.uint8)
    padded[:, ::2] = foggy
    foggy.flags.writeable = False
    for image in (foggy, padded[:, ::2], np.asfortranarray(foggy)):
        assert (unhaze.restore(image) == expected).all()
        assert (image == scenes.veiled()).all()


@pytest.mark.parametrize("dtype", [np.uint16, ">u2", np.float16, np.float32, np.float64])
def test_every_type_gives_the_same_picture(foggy, dtype):
    top = 1 if np.dtype(dtype).kind == "f" else 65535
    result = unhaze.restore((foggy * (top / 255)).astype(dtype))
    assert result.dtype == dtype
    assert scenes.psnr(result.astype(float) * (255 / top), unhaze.restore(foggy)) > 50


def test_alpha_is_kept(foggy):
    alpha = foggy[::-1, :, 0]
    result = unhaze.restore(np.dstack([foggy, alpha]))
    assert (result == np.dstack([unhaze.restore(foggy), alpha])).all()


@pytest.mark.parametrize("channels", [(), (1,)])
def test_grey_stays_grey(foggy, channels):
    grey = foggy[..., 1]
    result = unhaze.restore(grey.reshape(grey.shape + channels))
    assert result.shape == grey.shape + channels
    assert (result.reshape(grey.shape) == unhaze.restore(np.dstack([grey] * 3))[..., 1]).all()


@pytest.mark.parametrize("exact", [False, True])
def test_bgr_gives_the_same_picture_with_the_light_still_in_rgb(exact):
    sand = scenes.veiled(scenes.SAND)
    options = {"method": "dark-channel", "ambient_light": scenes.SAND, "exact": exact}
    result = unhaze.restore(sand[..., ::-1], bgr=True, **options)
    assert (result[..., ::-1] == unhaze.restore(sand, **options)).all()


def test_strength_zero_gives_an_identical_copy():
    image = np.random.default_rng(0).random((20, 30, 3))
    result = unhaze.restore(image, strength=0)
    assert result is not image
    assert (result == image).all()


def test_the_estimate_shows_the_light_and_falls_with_depth(foggy):
    restorer = unhaze.Restorer("dark-channel")
    assert restorer.estimate is None
    restorer.process(foggy)
    assert restorer.estimate.ambient_light == pytest.approx(scenes.FOG, abs=0.08)
    transmission = restorer.estimate.transmission
    depth = scenes.clear_and_depth()[1][::2, ::2]
    assert transmission[depth < 0.1].mean() > 1.3 * transmission[depth > 0.7].mean()
    restorer.reset()
    assert restorer.estimate is None


def test_threads_change_nothing(foggy):
    large = foggy.repeat(8, axis=0).repeat(8, axis=1)
    one, three = (unhaze.Restorer(threads=count).process(large) for count in (1, 3))
    assert (one == three).all()


def test_settings_change_between_frames(foggy):
    restorer = unhaze.Restorer(smoothing=0)
    assert (restorer.process(foggy) != foggy).any()
    restorer.strength = 0
    assert (restorer.process(foggy) == foggy).all()
    restorer.strength, restorer.method, restorer.ambient_light = 1, "dark-channel", [0.9] * 3
    assert (restorer.method, restorer.ambient_light) == ("dark-channel", (0.9, 0.9, 0.9))
    expected = unhaze.restore(foggy, "dark-channel", ambient_light=[0.9] * 3)
    assert (restorer.process(foggy) == expected).all()


def test_a_bad_or_misspelt_setting_raises_and_changes_nothing():
    restorer = unhaze.Restorer(strength=0.5)
    with pytest.raises(unhaze.UnhazeError, match="strength must be"):
        restorer.strength = 3
    with pytest.raises(unhaze.UnhazeError, match="auto has no reference"):
        restorer.exact = True
    with pytest.raises(AttributeError, match="did you mean strength"):
        restorer.strenght = 1
    assert (restorer.strength, restorer.exact) == (0.5, False)


def test_a_subclass_may_have_attributes_of_its_own():
    class Counting(unhaze.Restorer):
        def __init__(self):
            self.count = 0
            super().__init__(strength=0.5)
            self.count += 1

    assert (Counting().count, Counting().strength) == (1, 0.5)


def test_a_pickled_restorer_keeps_its_settings_and_starts_afresh(foggy):
    restorer = unhaze.Restorer("dark-channel", bgr=True)
    restorer.process(foggy // 2)
    restorer.strength = 0.5
    copy = pickle.loads(pickle.dumps(restorer))
    assert copy.estimate is None
    expected = unhaze.restore(foggy, "dark-channel", strength=0.5, bgr=True)
    assert (copy.process(foggy) == expected).all()


@pytest.mark.skipif(sys.platform != "linux", reason="only there do data loaders fork")
def test_a_forked_restorer_has_threads_of_its_own(foggy):
    large = foggy.repeat(5, axis=0).repeat(5, axis=1)
    restorer = unhaze.Restorer("dark-channel", smoothing=0, threads=2)
    expected = restorer.process(large)

    def in_child():
        assert (restorer.process(large) == expected).all()
        assert threading.active_count() == 2

    child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


def test_the_version_is_the_project_s():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert unhaze.__version__ == project["project"]["version"]


def test_the_views(foggy):
    split = Engine(Settings(view="split")).process_array(foggy, 0)
    assert (split == np.hstack([foggy[:, :160], unhaze.restore(foggy)[:, 160:]])).all()
    engine = Engine(Settings(view="transmission"))
    shown = engine.process_array(foggy, 0)
    assert np.ptp(shown, axis=2).max() == 0
    assert shown.mean() / 255 == pytest.approx(engine.estimate.transmission.mean(), abs=0.01)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (None, "is None"),
        ("dive.png", "NumPy array, not str"),
        (np.zeros((4, 4, 2), np.uint8), r"shape .* not \(4, 4, 2\)"),
        (np.zeros((3, 4, 4, 3), np.uint8), "shape"),
        (np.zeros((0, 4, 3), np.uint8), "empty"),
        (np.zeros((4, 4, 3), np.int64), "not int64"),
        (np.zeros((4, 4, 3), bool), "not bool"),
        (np.full((4, 4, 3), np.nan), "NaN"),
        (np.full((4, 4, 3), np.inf), "0..1"),
        (np.full((4, 4, 3), -0.1), "0..1"),
        (np.full((4, 4, 3), 200.0), "divide it by 255"),
    ],
)
def test_a_bad_image_is_named(image, cause):
    with pytest.raises(unhaze.UnhazeError, match=cause):
        unhaze.restore(image)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "unknown method 'magic'.*dark-channel"),
        ({"strength": 2.5}, "strength"),
        ({"strength": float("nan")}, "strength"),
        ({"smoothing": -1}, "smoothing"),
        ({"threads": 0}, "threads"),
        ({"ambient_light": (200, 200, 200)}, "ambient light"),
        ({"ambient_light": 0.5}, "ambient light"),
    ],
)
def test_a_bad_argument_is_named(options, cause):
    with pytest.raises(unhaze.UnhazeError, match=cause):
        unhaze.Restorer(**options)


def test_auto_has_no_exact_form_and_time_must_be_a_number(foggy):
    with pytest.raises(unhaze.UnhazeError, match="auto has no reference"):
        unhaze.restore(foggy, exact=True)
    with pytest.raises(unhaze.UnhazeError, match="time"):
        unhaze.Restorer().process(foggy, time=float("inf"))


@pytest.mark.skipif(sys.platform == "win32", reason="the cache is found by other means there")
def test_it_works_with_nowhere_to_cache_and_without_opencv(tmp_path):
    # Nothing can be made below a plain file, even by root.
    blocked = tmp_path / "file"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "home"))
    script = """
import sys
sys.modules["cv2"] = None
import numpy, unhaze
grey = numpy.full((8, 8, 3), 0.6, numpy.float32)
print(unhaze.restore(grey, "dark-channel", ambient_light=(0.8, 0.8, 0.8)).mean())
try:
    unhaze.restore(grey, "dark-channel", exact=True)
except unhaze.UnhazeError as error:
    print(error)
"""
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, env=os.environ | homes, text=True).splitlines()
    assert float(printed[0]) == pytest.approx(0.8 - 0.2 / (1 - 0.95 * 0.75), abs=1e-3)
    assert "libgl1" in printed[1]
