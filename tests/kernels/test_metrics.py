"""Each figure, on pictures for which it can be worked out by hand."""

import math

import numpy as np
import pytest
from scipy import ndimage

from unhaze_kernels import metrics


def flat(colour, side=20):
    return np.full((side, side, 3), colour, np.uint8)


def stripes(one, other):
    picture = flat(one)
    picture[:, ::2] = other
    return picture


@pytest.fixture(scope="module")
def texture():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 80, 3)), (1, 1, 0))
    return np.clip(128 + 70 * noise, 0, 255).astype(np.uint8)


def test_uicm_charges_for_a_cast():
    assert metrics.uicm(flat((30, 130, 160))) == pytest.approx(-0.0268 * math.hypot(100, 80))


def test_uicm_rewards_balanced_colour():
    assert metrics.uicm(stripes((150, 50, 100), (50, 150, 100))) == pytest.approx(15.86)


def test_uicm_leaves_outliers_out_of_the_cast():
    picture = flat(100)
    picture[0] = (200, 0, 100)
    assert metrics.uicm(picture) == pytest.approx(0.1586 * math.sqrt(200**2 / 20))


def test_uism_of_a_ramp():
    # Sobel gives 80 inside and 40 on the mirrored borders, so the products run from 40·10 to 80·90.
    ramp = flat(0, side=10) + np.arange(10, 110, 10, dtype=np.uint8)[:, None]
    assert metrics.uism(ramp) == pytest.approx(2 * math.log(80 * 90 / (40 * 10)))


def test_uiconm_is_the_entropy_of_michelson_contrast():
    assert metrics.uiconm(stripes(50, 150)) == pytest.approx(-0.5 * math.log(0.5))


def test_uiqm_weighs_its_three_parts(texture):
    grey = texture @ [0.299, 0.587, 0.114]
    parts = [metrics.uicm(texture), metrics.uism(texture), metrics.uiconm(grey)]
    assert metrics.uiqm(texture) == pytest.approx(np.dot(parts, [0.0282, 0.2953, 3.5753]))


def test_uiqm_does_not_take_a_cast_for_contrast():
    water = flat((30, 130, 160))
    assert metrics.uiqm(water) == pytest.approx(0.0282 * metrics.uicm(water))


def test_uciqe_of_black_and_white_is_its_contrast_term():
    assert metrics.uciqe(stripes(0, 255)) == pytest.approx(0.2745, abs=1e-3)


def test_uciqe_of_red_beside_black():
    lightness, chroma = 0.5324, 104.55 / 255  # of sRGB red
    saturation = chroma / math.hypot(chroma, lightness)
    expected = 0.4680 * chroma / 2 + 0.2745 * lightness + 0.2576 * saturation / 2
    assert metrics.uciqe(stripes(0, (255, 0, 0))) == pytest.approx(expected, abs=1e-3)


def test_entropy_counts_bits():
    every_level = flat(0, side=16) + np.arange(256, dtype=np.uint8).reshape(16, 16, 1)
    assert [metrics.entropy(p) for p in (flat(9), stripes(0, 9), every_level)] == pytest.approx(
        [0, 1, 8]
    )


def test_psnr_of_a_known_error():
    assert metrics.psnr(flat(110), flat(100)) == pytest.approx(20 * math.log10(25.5))


def test_ssim_of_flat_pictures_is_its_luminance_term():
    steadier = (0.01 * 255) ** 2
    expected = (2 * 50 * 100 + steadier) / (50**2 + 100**2 + steadier)
    assert metrics.ssim(flat(50), flat(100)) == pytest.approx(expected, abs=1e-3)


def test_ciede2000_from_black_to_white():
    assert metrics.ciede2000(flat(0), flat(255)) == pytest.approx(100, abs=0.01)


def test_the_truth_scores_perfectly_against_itself(texture):
    scores = [score(texture, texture) for score in (metrics.psnr, metrics.ssim, metrics.ciede2000)]
    assert scores == pytest.approx([100, 1, 0])


@pytest.mark.parametrize("score", [metrics.uiqm, metrics.uciqe, metrics.entropy])
def test_haze_lowers_every_figure_that_needs_no_truth(score, texture):
    assert score((texture * 0.3 + 160).astype(np.uint8)) < 0.9 * score(texture)


@pytest.mark.parametrize("level", [0, 255])
def test_the_smallest_blank_picture_scores_zero(level):
    blank = flat(level, side=metrics.SMALLEST_SIDE)
    assert (metrics.uiqm(blank), metrics.uciqe(blank)) == pytest.approx((0, 0), abs=1e-4)
    assert metrics.ssim(blank, blank) == 1


def test_flicker_ignores_a_fade_and_measures_a_blink():
    def flicker(levels):
        return metrics.flicker([metrics.region_colours(flat(level, 21)) for level in levels])

    assert flicker(range(0, 100, 10)) == 0
    assert flicker([100, 104] * 5) == pytest.approx(4)


def test_flicker_sees_one_corner_brighten_while_another_darkens():
    still, changed = flat(100), flat(100)
    changed[:5, :5], changed[-5:, -5:] = 108, 92
    frames = [metrics.region_colours(frame) for frame in (still, changed, still)]
    assert metrics.flicker(frames) == pytest.approx(2 * 8 / 16)


def test_contrast_clipping_and_noise_each_measure_their_own_thing():
    waves = np.sin(np.arange(240) / 4)[None, :, None] * np.ones((80, 1, 3))
    grain = np.random.default_rng(0).normal(0, 4, waves.shape)
    soft, strong, grainy, burnt = (
        np.rint(128 + levels).clip(0, 255).astype(np.uint8)
        for levels in (20 * waves, 60 * waves, 20 * waves + grain, 254 * waves)
    )
    assert metrics.contrast(strong) == pytest.approx(3 * metrics.contrast(soft), rel=0.02)
    assert metrics.contrast(grainy) == pytest.approx(metrics.contrast(soft), rel=0.02)
    assert (metrics.noise(strong), metrics.noise(grainy)) == (0, pytest.approx(4, rel=0.1))
    assert metrics.clipped_percent(strong) == 0
    assert metrics.clipped_percent(burnt) == pytest.approx(200 / 3, abs=2)
