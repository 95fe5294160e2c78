"""Whatever the network says, it cannot draw a blotch, a halo or a frame, or run on into red."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import color

import unhaze
from support import scenes
from support.networks import random_arrays, write_weights

HEIGHT, WIDTH = 360, 640
VEILS = [scenes.FOG, scenes.SAND, scenes.BLUE_WATER, scenes.GREEN_WATER]
DOWN, ACROSS = np.mgrid[-1 : 1 : HEIGHT * 1j, -1 : 1 : WIDTH * 1j]


def restored(picture, weights):
    """In levels, but not rounded to them."""
    return 255 * unhaze.restore(picture.astype(np.float32), weights=weights, denoise=0)


def lone_subject(veil):
    """And where the background is."""
    inside = np.hypot(ACROSS / 0.4, DOWN / 0.3) < 1
    subject = cv2.resize(scenes.clear(), (WIDTH, HEIGHT)) / 255 * max(veil)
    picture = veil + 0.35 * inside[..., None] * (subject - veil)
    return picture, ~ndimage.binary_dilation(inside, iterations=2)


def beyond_a_smooth_surface(picture, where):
    terms = [ACROSS[where] ** i * DOWN[where] ** j for i in range(4) for j in range(4 - i)]
    terms, values = np.stack(terms, axis=1), picture[where]
    return abs(values - terms @ np.linalg.lstsq(terms[::17], values[::17])[0])


@pytest.mark.parametrize("veil", VEILS)
def test_a_lone_subject_gets_no_halo_and_its_background_no_blotch(weights, veil):
    picture, background = lone_subject(veil)
    unevenness = beyond_a_smooth_surface(restored(picture, weights), background)
    assert np.percentile(unevenness, 99.5) < 4


@pytest.mark.parametrize("veil", VEILS)
def test_an_empty_picture_gets_no_frame(weights, veil):
    """It may be lighter towards one side, but not towards both."""
    luma = scenes.grey(restored(np.full((HEIGHT, WIDTH, 3), veil), weights))
    for line in (luma[HEIGHT // 2], luma[:, WIDTH // 2]):
        assert np.ptp(line) < abs(line[0] - line[-1]) + 2


@pytest.mark.parametrize("size", [1, 4, 12])
def test_faint_mottle_is_hardly_raised_at_any_scale(weights, size):
    picture, background = lone_subject(scenes.GREEN_WATER)
    far = ndimage.binary_erosion(background, iterations=60, border_value=1)
    mottle = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=DOWN.shape), size)
    mottled = picture + (mottle * (0.25 / 255 / mottle.std()))[..., None]
    added = restored(mottled, weights) - restored(picture, weights)
    assert beyond_a_smooth_surface(added, far).mean() < 1


def test_the_shipped_weights_still_bring_the_subject_out():
    gains = []
    for veil in VEILS:
        picture, background = lone_subject(veil)
        before, after = (
            scenes.grey(each)[~background] for each in (picture, restored(picture, None))
        )
        gains.append(after.std() / (255 * before.std()))
    assert np.median(gains) > 1.8 and min(gains) > 1.4


@pytest.mark.parametrize("light", [scenes.GREEN_WATER, (0.1, 0.6, 0.62)])
def test_a_balance_stops_soon_after_neutral(weights, light):
    result = unhaze.restore(scenes.veiled(light, 0.6), weights=weights, denoise=0)
    assert color.rgb2lab(result)[..., 1].mean() < 8


@pytest.mark.parametrize("seed", [None, 0, 1])
@pytest.mark.parametrize("light", [scenes.FOG, scenes.BLUE_WATER])
def test_it_does_not_matter_which_way_up_a_picture_is_stored(tmp_path, seed, light):
    weights = None if seed is None else write_weights(tmp_path / "own.npz", random_arrays(seed))
    picture = cv2.resize(scenes.veiled(light), (WIDTH, HEIGHT))
    picture[:100] = 255 * np.array(light)
    upright = unhaze.restore(picture, weights=weights)
    assert scenes.psnr(upright, picture) < 35
    for turns in range(4):
        for order in (1, -1):
            turned = unhaze.restore(np.rot90(picture[::order], turns), weights=weights)
            assert scenes.psnr(np.rot90(turned, -turns)[::order], upright) > 48
