"""A held correction, clarity, and the water's colour."""

import pickle

import cv2
import numpy as np
import pytest
from PIL import Image
from skimage import color

import unhaze
from support import scenes
from unhaze.engine.arrays import as_picture
from unhaze.engine.correction import render
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings

WATER = np.s_[:60]


def reef(light=scenes.BLUE_WATER):
    picture = scenes.veiled(light, 0.5)
    picture[:80] = 255 * np.array(light)
    return picture


def difference(one, other):
    return color.deltaE_cie76(color.rgb2lab(one), color.rgb2lab(other)).mean()


@pytest.fixture
def reference(tmp_path):
    Image.fromarray(reef()).save(path := tmp_path / "reef@noon.png")
    return path


def test_a_correction_is_a_value_that_renders_the_same_anywhere():
    engine, picture = Engine(settings := Settings(denoise=0, clarity=0.5, water=0.5)), reef()
    expected, result = engine.process_array(picture, 0), np.empty_like(picture)
    correction = pickle.loads(pickle.dumps(engine.correction))
    engine.process_array(scenes.veiled(), 1)
    render(as_picture(picture, False), as_picture(result, False), correction, settings)
    assert np.array_equal(result, expected)


def test_under_a_lock_the_same_pixels_get_the_same_colour_in_any_framing(reference):
    picture = reef()
    top, bottom = (
        unhaze.restore(part, lock=reference, denoise=0) for part in (picture[:150], picture[90:])
    )
    assert np.array_equal(top[90:], bottom[:60])
    assert difference(bottom, picture[90:]) > 10


@pytest.mark.parametrize("light", [scenes.FOG, scenes.SAND, scenes.GREEN_WATER])
def test_a_lock_is_close_to_what_its_picture_gets_freely(light):
    restorer, picture = unhaze.Restorer(denoise=0), scenes.veiled(light)
    free = restorer.process(picture)
    restorer.locked = True
    assert difference(restorer.process(picture), free) < 0.3 * difference(picture, free)


def test_a_restorer_holds_its_last_correction_and_lets_go(reference):
    restorer, fog = unhaze.Restorer(denoise=0), scenes.veiled()
    restorer.process(reef())
    assert not restorer.locked
    restorer.locked = True
    held = unhaze.restore(fog, lock=reference, denoise=0)
    reference.unlink()
    assert np.array_equal(restorer.process(fog), held)
    assert np.array_equal(pickle.loads(pickle.dumps(restorer)).process(fog), held)
    assert restorer.locked and restorer.estimate.haze > 0.4
    restorer.locked = False
    assert scenes.psnr(restorer.process(fog), unhaze.restore(fog, denoise=0)) > 45


def test_locking_before_any_frame_holds_the_first(reference):
    restorer = unhaze.Restorer(denoise=0)
    restorer.locked = True
    for picture in (reef(), scenes.veiled()):
        expected = unhaze.restore(picture, lock=reference, denoise=0)
        assert np.array_equal(restorer.process(picture), expected)


@pytest.mark.parametrize("options", [{"brightness": 0.5}, {"clarity": 1}, {"water": -1}])
def test_adjustments_still_follow_a_lock(reference, options):
    plain = unhaze.restore(reef(), lock=reference)
    assert difference(unhaze.restore(reef(), lock=reference, **options), plain) > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lock": "missing.png"}, "missing.png"),
        ({"lock": "@soon"}, "lock's time must be a time"),
        ({"lock": "@3"}, "needs a file to restore"),
        ({"lock": 3}, "must be FILE, FILE@TIME or @TIME"),
        ({"lock": {"version": 1, "numbers": [1]}}, "not a held correction"),
        ({"lock": "@3", "method": "dark-channel"}, "only with auto"),
    ],
)
def test_a_lock_that_cannot_be_used_gets_one_line(options, cause):
    with pytest.raises(unhaze.UnhazeError, match=cause):
        unhaze.restore(reef(), **options)


def test_a_published_method_says_that_it_cannot_be_locked():
    with pytest.raises(unhaze.UnhazeError, match="only with auto, not with dark-channel"):
        unhaze.Restorer("dark-channel").locked = True


@pytest.mark.parametrize("picture", [scenes.veiled, scenes.clear])
def test_clarity_raises_or_lowers_local_contrast(picture):
    less, usual, more = (unhaze.restore(picture(), clarity=each) for each in (-1, 0, 1))
    assert 1.15 * scenes.contrast(less) < scenes.contrast(usual) < scenes.contrast(more) / 1.2
    assert more.mean() == pytest.approx(usual.mean(), rel=0.08)


def test_clarity_draws_no_halo():
    picture = cv2.resize(reef(scenes.FOG), (640, 428), interpolation=cv2.INTER_NEAREST)
    picture[:160, 300:340] = 150
    usual, clearer = (unhaze.restore(picture, clarity=each).astype(int) for each in (0, 1))
    assert abs(clearer - usual)[:156, :298].max() < 0.06 * (usual[50, 100] - usual[50, 320]).min()


@pytest.mark.parametrize("light", [scenes.BLUE_WATER, scenes.GREEN_WATER])
def test_water_sets_the_colour_of_the_far_water_and_hardly_of_the_things_in_it(light):
    picture = reef(light)
    picture[140:] = scenes.clear()[140:]
    neutral, usual, own = (unhaze.restore(picture, water=each) for each in (-1, 0, 1))
    assert scenes.colour_cast(neutral[WATER]) < 4
    shares = own[WATER].mean(axis=(0, 1)) / own[WATER].mean()
    assert shares == pytest.approx(np.array(light) / np.mean(light), abs=0.06)
    assert max(difference(each[150:], usual[150:]) for each in (neutral, own)) < 2
