from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from scipy import ndimage

from unhaze_kernels.ops.layers import Layers

SHAPES = [(1, 4, 5), (7, 9, 13), (3, 1, 33), (2, 17, 1)]


def random_layer(sources, side, random):
    weights = random.standard_normal((8, sources, side, side), np.float32)
    return weights, random.standard_normal(8, np.float32)


def correlated(planes, layer):
    weights, bias = layer
    return [
        sum(ndimage.correlate(*pair, mode="constant") for pair in zip(planes, each, strict=True))
        for each in weights
    ] + bias[:, None, None]


def resized(planes, factor):
    return np.stack([cv2.resize(plane, None, fx=factor, fy=factor) for plane in planes])


@pytest.mark.parametrize("relu", [True, False])
@pytest.mark.parametrize("side", [1, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_layer_matches_scipy(shape, side, relu):
    random = np.random.default_rng(0)
    planes, layer = random.standard_normal(shape, np.float32), random_layer(shape[0], side, random)
    bias, gain = context = random.standard_normal((2, 8, 1, 1), np.float32)
    net = Layers(shape[0], shape[1:], 16)
    (found,) = net.returns(net.convolve(net.given, layer, relu, 0, 8))(planes, context.ravel())
    sums = correlated(planes, layer) + bias
    assert found == pytest.approx((np.maximum(sums, 0) if relu else sums) * (1 + gain), abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_step_leaves_zeros_around_its_planes_each_time(shape):
    random = np.random.default_rng(1)
    layer, net = random_layer(shape[0], 3, random), Layers(shape[0], shape[1:], shape[0])
    doubled = net.double(net.given)
    halved = net.halve(doubled)
    added = net.add(halved, net.given, relu=True, gain=0)
    net.returns(*(net.convolve(each, layer, relu=False) for each in (doubled, halved, added)))
    net(np.full(shape, np.nan, np.float32))

    planes = random.standard_normal(shape, np.float32)
    gain = random.standard_normal((shape[0], 1, 1), np.float32)
    larger = resized(planes, 2)
    smaller = resized(larger, 0.5)
    expected = larger, smaller, np.maximum(smaller + planes, 0) * (1 + gain)
    for found, each in zip(net(planes, gain.ravel()), expected, strict=True):
        assert found == pytest.approx(correlated(each, layer), abs=1e-4)


def test_threads_do_not_share_memory():
    random = np.random.default_rng(2)
    net = Layers(8, (64, 64))
    net.returns(net.convolve(net.given, random_layer(8, 3, random)))
    inputs = list(random.standard_normal((40, 8, 64, 64), np.float32))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(net, inputs)), list(map(net, inputs)))
