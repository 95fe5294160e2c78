"""The papers' own claims, on scenes whose answer is known."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

import unhaze
from support import scenes
from support.pictures import store
from unhaze_kernels import metrics
from unhaze_kernels.estimate import NoMemory
from unhaze_kernels.methods import ambient_differential as fast_differential
from unhaze_kernels.methods import color_lines as fast_lines
from unhaze_kernels.methods import weighted_prior as fast_weighted
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.reference import (
    ambient_differential,
    color_lines,
    prior_fusion,
    steps,
    weighted_prior,
)
from unhaze_kernels.render.pixel import transmission_as_grey
from unhaze_kernels.render.thumbnail import shrink

WHITE = np.ones(3, np.float32)


def foggy():
    return scenes.veiled() / np.float32(255)


def test_under_white_light_the_differential_is_the_dark_channels_transmission():
    expected = 1 - steps.dark_channel(foggy(), WHITE)
    assert ambient_differential.differential(foggy(), WHITE) == pytest.approx(expected, abs=1e-6)


def test_the_stretch_spans_a_tenth_to_the_maximum_unless_that_would_invert_the_map():
    assert ambient_differential.stretch(np.array([0.3, 0.5, 0.7])) == pytest.approx([0.1, 0.4, 0.7])
    for untouched in ([0.02, 0.08], [0.5, 0.5]):
        assert ambient_differential.stretch(np.array(untouched)) == pytest.approx(untouched)


def test_colour_is_corrected_only_where_the_cast_outweighs_the_spread():
    colourful = np.random.default_rng(0).random((40, 40, 3), np.float32)
    assert ambient_differential.colour_gains(colourful) == pytest.approx([1, 1, 1])
    tinted = 0.35 * colourful + np.float32([0, 0.3, 0.3])
    assert ambient_differential.colour_gains(tinted) == pytest.approx(
        [0.475 / 0.175, 1, 1], rel=0.03
    )
    means = np.array([0.2, 0.4, 0.8])
    assert fast_differential.colour_gains(means, cast=2) == pytest.approx([2, 2**0.5, 1])
    assert fast_differential.colour_gains(means, cast=-1) == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("exact", [False, True])
def test_black_ambient_light_lifts_a_dim_scene(exact):
    dim = scenes.clear() // 5
    lifted = unhaze.restore(dim, "ambient-differential", ambient_light=(0, 0, 0), exact=exact)
    assert scenes.psnr(lifted, scenes.clear()) > scenes.psnr(dim, scenes.clear()) + 4


def planted_airlight():
    """Shaded tiles of plain colours, under a veil that brightens from left to right."""
    random = np.random.default_rng(0)
    colours = random.uniform(0.05, 1, (4, 20, 3)).repeat(32, axis=0).repeat(32, axis=1)
    shading = ndimage.gaussian_filter(random.normal(0, 1, (128, 640)), 2)
    direction = np.array([0.8, 0.7, 0.5]) / np.linalg.norm([0.8, 0.7, 0.5])
    magnitude = np.linspace(0.35, 0.65, 640) * np.ones((128, 1))
    picture = colours * (0.3 + 0.35 * shading[..., None]) + magnitude[..., None] * direction
    return picture.astype(np.float32), direction, 1 - magnitude * (direction @ color_lines.LUMA)


def reference_lines(picture):
    return color_lines.restore(picture)[1:]


def fast_colour_lines(picture):
    estimate = fast_lines.estimate(shrink(store("rgb float", picture), True), NoMemory(), None)
    shown = shade_plainly(estimate.look, picture.transpose(2, 0, 1), transmission_as_grey)
    return estimate.light, shown[0]


@pytest.mark.parametrize("run", [reference_lines, fast_colour_lines])
def test_colour_lines_recover_a_planted_light_that_varies_across_the_picture(run):
    picture, direction, transmission = planted_airlight()
    light, found = run(picture)
    assert np.degrees(np.arccos(min(light @ direction / np.linalg.norm(light), 1))) < 1
    assert abs(found - transmission).mean() < 0.02


@pytest.mark.parametrize("exact", [False, True])
def test_colour_lines_fall_back_to_the_dark_channel_on_a_grey_picture(exact):
    grey = np.dstack([scenes.grey(foggy())] * 3).astype(np.float32)
    fallback = unhaze.restore(grey, "dark-channel", exact=exact) ** 0.8
    assert scenes.psnr(255 * unhaze.restore(grey, "color-lines", exact=exact), 255 * fallback) > 35


def test_wls_satisfies_its_linear_system():
    values, weights, guide = np.random.default_rng(0).random((3, 12, 15))
    solved = weighted_prior.wls(values, weights, guide)
    residual = (weights + 1e-5) * (solved - values)
    for x, g, r in ((solved, guide, residual), (solved.T, guide.T, residual.T)):
        flow = 0.02 / (np.diff(g, axis=0) ** 2 + 1e-5) * np.diff(x, axis=0)
        r[:-1] -= flow
        r[1:] += flow
    assert residual == pytest.approx(0, abs=1e-8)


def test_matting_satisfies_its_linear_system():
    random = np.random.default_rng(0)
    guide, rough = random.random((6, 7, 3)), random.random((6, 7))
    (solved,) = prior_fusion.soft_matting(guide, rough)
    # L·t is the sum, over windows, of what a ridge regression on colour leaves unexplained.
    residual = prior_fusion.MATTING_LAMBDA * (solved - rough)
    ridge = np.sqrt(prior_fusion.MATTING_EPSILON) * np.eye(3, 4)
    for y, x in np.ndindex(4, 5):
        window = np.s_[y : y + 3, x : x + 3]
        design = np.column_stack([guide[window].reshape(9, 3), np.ones(9)])
        wanted = np.append(solved[window], [0, 0, 0])
        fit = np.linalg.lstsq(np.vstack([design, ridge]), wanted)[0]
        residual[window] += solved[window] - (design @ fit).reshape(3, 3)
    assert residual == pytest.approx(0, abs=1e-9)


def test_the_colour_correction_divides_red_by_less_in_the_distance():
    means, far_and_near = np.float32([0.1, 0.5, 0.6]), np.float32([[0.2, 0.9]])
    expected = np.array([[0.79, 1.5, 1.5], [1.15, 1.5, 1.5]])
    assert weighted_prior.colour_divisors(means, far_and_near)[0] == pytest.approx(expected, 1e-4)
    fast = 1 / fast_weighted.colour_gains(means, far_and_near, 0.2, 0.9)
    assert pytest.approx(expected, 1e-4) == fast[:, 0].T


def test_a_strong_cast_takes_the_statistical_light_and_a_weak_one_the_brightest_colour():
    water = np.full((30, 30, 3), [20, 150, 120], np.float32) / 255
    red = 140 / (1 + 14.4 * np.exp(-0.034 * 20))
    expected = [red, 1.13 * 150 - 25.6, 1.13 * 120 - 25.6]
    assert weighted_prior.tentative_light(water) * 255 == pytest.approx(expected, abs=0.01)
    fog = np.full((30, 90, 3), 0.5, np.float32)
    fog[:, :60] = (0.8, 0.85, 0.9)
    assert weighted_prior.tentative_light(fog) == pytest.approx([0.8, 0.85, 0.9], abs=0.07)


@pytest.mark.parametrize("exact", [False, True])
def test_colour_lines_leave_a_tenth_of_the_veil_so_that_dense_haze_is_not_black(exact):
    picture, direction, transmission = planted_airlight()
    veil = (1 - transmission[..., None]) / (direction @ color_lines.LUMA) * direction
    expected = np.clip((picture - 0.9 * veil) / transmission[..., None], 0, 1) ** 0.8
    restored = unhaze.restore(picture, "color-lines", exact=exact)
    assert restored.mean() == pytest.approx(expected.mean(), abs=0.02)


def test_colour_lines_hold_still_while_the_camera_pans():
    scene, restorer = cv2.resize(scenes.veiled(), (800, 360)), unhaze.Restorer("color-lines")
    seen = []
    for n in range(30):
        restored = restorer.process(scene[:, 5 * n : 5 * n + 640].copy(), time=n / 30)
        seen.append(metrics.region_colours(restored[:, 160 - 5 * n : 630 - 5 * n]))
    assert metrics.flicker(seen[10:]) < 0.8  # 3.0 with each frame's own patches alone.


@pytest.mark.parametrize("exact", [False, True])
def test_prior_fusion_keeps_dense_murk_bright(exact):
    murk = scenes.veiled(scenes.GREEN_WATER, density=5)
    assert scenes.grey(unhaze.restore(murk, "prior-fusion", exact=exact)).mean() > 128


@pytest.mark.parametrize("exact", [False, True])
def test_weighted_prior_paints_no_rainbow_in_a_sky(exact):
    picture = scenes.veiled() / 255
    across = np.linspace(0, 1, picture.shape[1])[:, None]
    picture[:100] = (0.7, 0.72, 0.76) + 0.02 * np.sin(across * (9, 14, 20))
    sky = unhaze.restore(scenes.noisy(255 * picture, 1), "weighted-prior", exact=exact)[:70]
    tints = ndimage.uniform_filter(sky - scenes.grey(sky)[..., None], (9, 9, 1))
    assert tints.std(axis=(0, 1)).max() < 30  # 42 with a curve for each channel.
