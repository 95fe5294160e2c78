"""The Middlebury Motorcycle photograph, with its measured depth, seen by a hand-held camera."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage import data

Floats = NDArray[np.floating[Any]]

WIDTH, HEIGHT = 960, 540
# The stereo rig's calibration, from scikit-image's description of the photograph.
FOCAL_PIXELS, BASELINE_METRES, DISPARITY_OFFSET = 994.978, 0.193001, 31.086
SWAY_METRES = 0.012


def to_linear(srgb: Floats) -> Floats:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Floats) -> Floats:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def photograph_and_depth() -> tuple[NDArray[np.uint8], Floats]:
    """The left view, and the depth of each of its pixels in metres."""
    photograph, _, disparity = data.stereo_motorcycle()  # type: ignore[no-untyped-call, unused-ignore]
    known = np.isfinite(disparity)
    # What the rig could not measure lies mostly in the shadow of something nearer, so a gap takes
    # the farther of its two ends.
    columns = np.arange(disparity.shape[1])
    left = np.maximum.accumulate(np.where(known, columns, 0), axis=1)
    right = np.minimum.accumulate(np.where(known, columns, columns[-1])[:, ::-1], axis=1)[:, ::-1]
    ends = [np.take_along_axis(disparity, end, axis=1) for end in (left, right)]
    filled = np.where(known, disparity, ndimage.median_filter(np.minimum(*ends), size=5))
    return photograph, FOCAL_PIXELS * BASELINE_METRES / (filled + DISPARITY_OFFSET)


class Scene:
    def __init__(self) -> None:
        photograph, depth = photograph_and_depth()
        self._photograph = photograph.astype(np.float32) / 255
        self._depth = depth.astype(np.float32)
        # Grown past their outlines, near things move rigidly and only the background stretches.
        nearness = ndimage.gaussian_filter(ndimage.maximum_filter(1 / self._depth, size=31), 18)
        self._nearness = nearness - nearness.mean()
        self._rows, self._columns = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)

    def view(self, phase: float) -> tuple[Floats, Floats]:
        """Linear light and depth at `phase`, from 0 to 1, of a path that ends where it began."""
        turn = 2 * np.pi * phase
        scale = 0.705 + 0.028 * np.cos(turn)
        roll = 0.008 * np.sin(turn + 1) + 0.001 * np.sin(5 * turn)
        across, down = (self._columns - WIDTH / 2) * scale, (self._rows - HEIGHT / 2) * scale
        x = 370 + 16 * np.sin(turn) + 0.7 * np.sin(7 * turn) + across - roll * down
        y = 256 + 8 * np.sin(2 * turn) + 0.6 * np.sin(9 * turn + 2) + down + roll * across

        def sample(image: Floats, interpolation: int = cv2.INTER_LINEAR) -> Floats:
            places = x.astype(np.float32), y.astype(np.float32)
            sampled = cv2.remap(image, *places, interpolation, borderMode=cv2.BORDER_REFLECT)
            return np.asarray(sampled, np.float32)

        x = x + FOCAL_PIXELS * SWAY_METRES * np.sin(turn) * sample(self._nearness)
        colour = np.clip(sample(self._photograph, cv2.INTER_LANCZOS4), 0, 1)
        return to_linear(colour), sample(self._depth)
