"""A photograph with a sketched depth, seen by a hand-held camera."""

from pathlib import Path

import cv2
import numpy as np
from depth import SKETCHES, Floats, spread
from PIL import Image
from scipy import ndimage

WIDTH, HEIGHT = 960, 540
# How far the nearest things move against the farthest, in the photograph's pixels.
PARALLAX = 14


def to_linear(srgb: Floats) -> Floats:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Floats) -> Floats:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


class Scene:
    def __init__(self, name: str) -> None:
        with Image.open(Path(__file__).with_name("photographs") / f"{name}.webp") as photograph:
            self._photograph = np.asarray(photograph, np.float32) / 255
        self._depth = spread(SKETCHES[name], self._photograph)
        # Grown past their outlines, near things move rigidly and only the background stretches.
        nearness = ndimage.gaussian_filter(ndimage.maximum_filter(1 - self._depth, size=55), 30)
        self._nearness = nearness - nearness.mean()
        self._rows, self._columns = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)

    def view(self, phase: float) -> tuple[Floats, Floats]:
        """Linear light and depth at `phase`, from 0 to 1, of a path that ends where it began."""
        height, width = self._depth.shape
        turn = 2 * np.pi * phase
        scale = width / WIDTH * (0.88 + 0.035 * np.cos(turn))
        roll = 0.008 * np.sin(turn + 1) + 0.001 * np.sin(5 * turn)
        across, down = (self._columns - WIDTH / 2) * scale, (self._rows - HEIGHT / 2) * scale
        x = width / 2 + 28 * np.sin(turn) + 1.2 * np.sin(7 * turn) + across - roll * down
        y = height / 2 + 14 * np.sin(2 * turn) + np.sin(9 * turn + 2) + down + roll * across

        def sample(image: Floats, interpolation: int = cv2.INTER_LINEAR) -> Floats:
            places = x.astype(np.float32), y.astype(np.float32)
            sampled = cv2.remap(image, *places, interpolation, borderMode=cv2.BORDER_REFLECT)
            return np.asarray(sampled, np.float32)

        x = x + PARALLAX * np.sin(turn) * sample(self._nearness)
        colour = np.clip(sample(self._photograph, cv2.INTER_LANCZOS4), 0, 1)
        return to_linear(colour), sample(self._depth)
