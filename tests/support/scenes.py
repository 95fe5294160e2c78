"""Pictures whose clear state is known, and ways to measure them."""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data, transform

FOG, SAND = (0.8, 0.8, 0.82), (0.8, 0.58, 0.28)
BLUE_WATER, GREEN_WATER, YELLOW_WATER = (0.06, 0.42, 0.62), (0.15, 0.55, 0.35), (0.55, 0.52, 0.12)
SHAPE = (214, 320)


@cache
def clear_and_depth():
    """The Middlebury Motorcycle as floats, and its depth stretched to 0..1."""
    left, _, disparity = data.stereo_motorcycle()
    nearest = ndimage.distance_transform_edt(
        ~np.isfinite(disparity), return_distances=False, return_indices=True
    )
    depth = transform.resize(1 / (disparity[tuple(nearest)] + 31.086), SHAPE)
    return transform.resize(left, SHAPE), (depth - depth.min()) / np.ptp(depth)


def clear():
    return to_bytes(clear_and_depth()[0])


def veiled(light=FOG, density=1.0, scene=None):
    """The scene, lit by the medium's own colour and seen through it."""
    motorcycle, depth = clear_and_depth()
    light = np.array(light)
    lit = (motorcycle if scene is None else scene) * light / light.max()
    transmission = np.exp(-density * (0.45 + depth))[..., None]
    return to_bytes(lit * transmission + light * (1 - transmission))


def to_bytes(picture):
    return np.rint(np.clip(picture, 0, 1) * 255).astype(np.uint8)


def noisy(picture, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, picture.shape)
    return to_bytes((picture + noise) / 255)


def grey(picture):
    return picture @ np.array([0.299, 0.587, 0.114])


def psnr(a, b):
    return 10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-9))


def contrast(picture):
    """Mean size of mid-scale detail, in levels."""
    luma = grey(picture)
    return abs(ndimage.gaussian_filter(luma, 0.75) - ndimage.gaussian_filter(luma, 3)).mean()


def colour_cast(picture):
    """How far the mean colour is from grey, in levels."""
    return np.ptp(picture.mean(axis=(0, 1)))
