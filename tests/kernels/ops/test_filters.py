"""Each compiled building block against a library's or the reference's answer."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import reconstruction

from support import scenes
from unhaze_kernels.ops import clahe, guided, holes, resample, statistics, windows, wls
from unhaze_kernels.reference import ambient_differential, solvers

SHAPES = [(1, 1), (1, 9), (9, 1), (2, 2), (23, 37)]


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_windows(shape):
    planes = noise(2, *shape)
    assert (windows.erode(planes, 2) == ndimage.minimum_filter(planes, (1, 5, 5))).all()
    assert (windows.dilate(planes, 3) == ndimage.maximum_filter(planes, (1, 7, 7))).all()
    expected = ndimage.uniform_filter(planes, (1, 3, 3))
    assert windows.soften(planes, 1) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_blurs(shape):
    plane = noise(*shape)
    assert resample.box_blur(plane, 3.5) == pytest.approx(
        ndimage.uniform_filter(plane, 7), abs=1e-5
    )
    expected = ndimage.gaussian_filter(plane, 2.5)
    assert resample.gaussian_blur(plane, 2.5) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "how"), [((9, 16), cv2.INTER_AREA), ((80, 99), cv2.INTER_LINEAR)]
)
def test_resize(shape, how):
    plane = noise(27, 40)
    expected = cv2.resize(plane, shape[::-1], interpolation=how)
    assert resample.resize(plane, shape) == pytest.approx(expected, abs=1e-3)


def test_guided_fit_finds_a_planted_line():
    guide = noise(40, 60)
    slope, offset = guided.guided_fit(guide, 0.5 * guide + 0.2, radius=6, epsilon=1e-6)
    assert slope == pytest.approx(0.5, abs=1e-3)
    assert offset == pytest.approx(0.2, abs=1e-3)


def test_percentiles_honour_weights():
    planes = noise(2, 50, 80) ** 2
    weights = np.zeros((50, 80), np.float32)
    weights[:25] = 3
    expected = np.percentile(planes[:, :25], [1, 50, 99], axis=(1, 2))
    assert statistics.percentiles(planes, [1, 50, 99], weights) == pytest.approx(expected, abs=4e-3)


def test_holes_fill_to_their_brim():
    ground = ndimage.gaussian_filter(noise(30, 40), 2)
    seed = ground.copy()
    seed[1:-1, 1:-1] = ground.max()
    expected = reconstruction(seed, ground, method="erosion")
    assert (expected > ground).mean() > 0.1
    assert (ambient_differential._fill_holes(ground) == expected).all()
    assert abs(holes.fill_holes(ground) - expected).mean() < 0.02 * (expected - ground).mean()


def test_least_squares_is_close_to_the_exact_solution_and_stops_at_an_edge():
    values = np.where(np.arange(60) < 30, 0.2, 0.8).astype(np.float32) + 0.2 * (noise(40, 60) - 0.5)
    weights = 0.1 + noise(60, 40).T.copy()
    across, down = np.full((2, 40, 60), 100, np.float32)
    across[:, 29] = 1e-3
    laplacian = solvers.grid_laplacian(across[:, :-1] / 16, down[:-1] / 16)
    (exact,) = solvers.solve(laplacian, weights, weights * values)
    fast = wls.weighted_least_squares(weights * values, weights, across, down)
    assert abs(fast - exact).max() < 0.02
    assert (fast[:, 30] - fast[:, 29]).mean() == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (23, 37), (90, 160)])
def test_least_squares_spreads_a_few_values_over_any_shape(shape):
    values, across, down = noise(3, *shape)
    weights = np.zeros(shape, np.float32)
    weights[::11, ::7] = 0.05
    across, down = 1 + 30 * across, 1 + 30 * down
    laplacian = solvers.grid_laplacian(across[:, :-1] / 16, down[:-1] / 16)
    (exact,) = solvers.solve(laplacian, weights, weights * values)
    fast = wls.weighted_least_squares(weights * values, weights, across, down)
    assert fast == pytest.approx(exact, abs=0.005)


def test_clahe_matches_opencv():
    levels = scenes.noisy(scenes.veiled()[:208].repeat(2, axis=0).repeat(2, axis=1), 2)
    picture = np.ascontiguousarray(levels[..., 1] / np.float32(255))
    curves = clahe.tile_curves(np.stack([picture - 0.002, picture, picture + 0.002]), 2.5)
    ours = clahe.equalise(curves, picture[None])[0] * 255
    assert scenes.psnr(ours, cv2.createCLAHE(2.5, (8, 8)).apply(levels[..., 1].copy())) > 35
