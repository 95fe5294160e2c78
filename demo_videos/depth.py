"""The photographs have no measured depth, so a few strokes give one: 0 at the lens, 1 far away."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

Floats = NDArray[np.floating[Any]]
Stroke = tuple[float, list[tuple[int, int]]]
"""A depth, and a line of places that have it, in thousandths of the picture's width."""

GRID = (640, 360)
SKETCHES: dict[str, list[Stroke]] = {
    "trail": [
        (0.16, [(0, 560), (1000, 560)]),
        (0.26, [(0, 400), (400, 450), (1000, 500)]),
        (0.46, [(0, 255), (200, 285), (380, 328), (600, 390), (1000, 425)]),
        (0.58, [(0, 215), (170, 245)]),
        (0.58, [(0, 75), (100, 135), (240, 205), (300, 260)]),
        (0.66, [(370, 285), (500, 320), (700, 385), (1000, 395)]),
        (0.74, [(400, 215), (470, 125), (570, 80), (700, 120), (1000, 40)]),
        (1.0, [(0, 10), (150, 100), (310, 215), (410, 130), (560, 25), (700, 60), (880, 10)]),
    ],
    "camels": [
        (0.30, [(0, 560), (1000, 560)]),
        (0.42, [(0, 482), (1000, 490)]),
        (0.42, [(56, 455), (80, 385), (150, 280), (280, 320), (350, 278)]),
        (0.42, [(145, 350), (140, 405), (170, 465)]),
        (0.42, [(213, 455), (235, 350), (278, 395), (293, 460)]),
        (0.42, [(348, 465), (355, 385), (430, 290), (520, 100), (600, 190), (660, 110)]),
        (0.42, [(500, 460), (457, 405), (460, 300), (780, 300), (860, 160), (925, 180)]),
        (0.42, [(635, 470), (660, 330), (750, 380), (755, 465)]),
        (0.85, [(0, 418), (30, 418)]),
        (0.85, [(530, 422), (600, 422)]),
        (0.85, [(800, 425), (1000, 425)]),
        (1.0, [(10, 380), (30, 180), (330, 170), (420, 30), (950, 40), (980, 390), (820, 400)]),
        (1.0, [(510, 360), (560, 395), (605, 390)]),
        (1.0, [(320, 385), (375, 320)]),
        (1.0, [(400, 395), (425, 360)]),
        (1.0, [(175, 370), (190, 390)]),
        (1.0, [(685, 400), (725, 398)]),
    ],
    "coral": [
        (0.1, [(0, 560), (700, 560)]),
        (0.25, [(60, 250), (330, 130), (580, 260)]),
        (0.5, [(750, 400), (1000, 420)]),
        (1.0, [(0, 5), (600, 5), (900, 100), (1000, 300)]),
    ],
}


def spread(strokes: list[Stroke], photograph: Floats) -> Floats:
    """Each stroke's depth flows outwards, and is held back where the colour changes."""
    given = np.zeros(GRID[::-1], np.float32)
    for depth, places in strokes:
        line = np.rint(np.array(places) * GRID[0] / 1000).astype(np.int32)
        cv2.polylines(given, [line], isClosed=False, color=(depth,), thickness=2)
    small = cv2.resize(photograph, GRID, interpolation=cv2.INTER_AREA)
    # Lightness counts for less, since shadows and texture change it within one surface.
    colour = (cv2.cvtColor(small, cv2.COLOR_RGB2Lab) * (0.15, 1, 1)).reshape(-1, 3)
    index = np.arange(given.size).reshape(given.shape)
    first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    ease = 1e-3 + np.exp(-np.square(colour[first] - colour[second]).sum(axis=1) / 4)
    links = sparse.coo_array((ease, (first, second)), shape=(given.size, given.size))
    held = 100.0 * (given.ravel() > 0)
    system = sparse.csgraph.laplacian(links + links.T) + sparse.diags_array(held)
    solved = spsolve(system.tocsc(), held * given.ravel()).reshape(given.shape)
    return cv2.resize(solved.astype(np.float32), photograph.shape[1::-1])
