"""Degenerate pictures. .ci/run repeats this file with numba's bounds checking on."""

import numpy as np
import pytest

import unhaze
from unhaze_kernels.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error")

random = np.random.default_rng(0)
PICTURES = {
    "black": np.zeros((9, 64, 3)),
    "white": np.ones((9, 64, 3)),
    "flat": np.full((9, 64, 3), 0.5),
    "one colour": np.full((9, 64, 3), [0, 0, 1]),
    "one row": random.random((1, 301, 3)),
    "one column": random.random((301, 1, 3)),
    "odd noise": random.random((7, 133, 3)),
    "black and white noise": random.integers(0, 2, (10, 90, 3)),
    "one lit pixel": np.pad(np.ones((1, 1, 3)), ((4, 4), (40, 40), (0, 0))),
    "1×1": random.random((1, 1, 3)),
    "3×3": random.random((3, 3, 3)),
}


def assert_valid(result, shape):
    assert result.shape == shape
    assert np.isfinite(result).all()
    assert 0 <= result.min() <= result.max() <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PICTURES)
def test_fast(method, name):
    picture = PICTURES[name].astype(np.float32)
    restorer = unhaze.Restorer(method)
    for frame in (picture, picture, 1 - picture):
        assert_valid(restorer.process(frame), picture.shape)
        assert_valid(np.array(restorer.estimate.ambient_light), (3,))
        assert np.isfinite(restorer.estimate.transmission).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("light", [(0, 0, 0), (1, 1, 1), (1, 0, 0)])
def test_extreme_given_light(method, light):
    picture = PICTURES["odd noise"].astype(np.float32)
    assert_valid(unhaze.restore(picture, method, ambient_light=light), picture.shape)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].published])
def test_exact(method, monkeypatch):
    # At their own working size, the references take seconds for each picture.
    monkeypatch.setattr("unhaze_kernels.reference.steps.WORKING_SIDE", 96)
    monkeypatch.setattr("unhaze_kernels.reference.prior_fusion.MATTING_SIDE", 48)
    for picture in PICTURES.values():
        assert_valid(unhaze.restore(picture.astype(np.float32), method, exact=True), picture.shape)
