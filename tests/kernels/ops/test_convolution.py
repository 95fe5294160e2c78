import numpy as np
import pytest
from scipy import ndimage

from unhaze_kernels.ops.convolution import Layer, convolve


@pytest.mark.parametrize("relu", [True, False])
@pytest.mark.parametrize("side", [1, 3])
@pytest.mark.parametrize("shape", [(1, 4, 5), (7, 9, 13), (3, 1, 33), (2, 17, 1)])
def test_a_layer_matches_scipy(shape, side, relu):
    random = np.random.default_rng(0)
    planes = random.standard_normal(shape, np.float32)
    weights = random.standard_normal((8, shape[0], side, side), np.float32)
    own, added = random.standard_normal((2, 8), np.float32)
    expected = [
        sum(ndimage.correlate(*pair, mode="constant") for pair in zip(planes, each, strict=True))
        for each in weights
    ] + (own + added)[:, None, None]
    found = convolve(planes, Layer.of(weights, own), relu, added)
    assert found == pytest.approx(np.maximum(expected, 0) if relu else expected, abs=1e-4)
