"""Clear scenes that one strong colour fills: leaves, a lawn, a painted wall.

By their colour alone they are green water or a sandstorm, and correcting them would drain them.
They are too rare among ordinary photographs to be learnt from those alone.
"""

from itertools import product

import cv2
import numpy as np

from training.depth import lone_thing
from training.planes import Array, Random, blur, colour, luma, mix
from training.surfaces import bare_surface

_STRONG, _LIT, _FILLED = 0.38, 0.12, 0.72
# In degrees of hue. Blue and cyan scenes are left out, since many are under water.
_SAME_HUE, _WATERY = 28, (140, 260)
_PART = 0.62


def filled_parts(picture: Array) -> list[Array]:
    """The picture if one colour fills it, and each corner that one fills. Channels are last."""
    height, width = (round(side * _PART) for side in picture.shape[:2])
    spans = [(slice(length), slice(-length, None)) for length in (height, width)]
    parts = [picture, *(picture[corner] for corner in product(*spans))]
    return [part for part in parts if _is_filled(part)]


def _is_filled(picture: Array) -> bool:
    few = picture[::4, ::4] * np.float32(1 / 255)
    hue, saturation, value = cv2.cvtColor(few, cv2.COLOR_RGB2HSV).reshape(-1, 3).T
    turns = np.exp(1j * np.radians(hue))
    main = (turns * saturation * value).sum()
    if _WATERY[0] < np.degrees(np.angle(main)) % 360 < _WATERY[1] or value.mean() < 2 * _LIT:
        return False
    is_alike = abs(np.angle(turns * main.conjugate(), deg=True)) < _SAME_HUE
    return bool(np.mean(is_alike & (saturation > _STRONG) | (value < _LIT)) > _FILLED)


def more_vivid(scene: Array, random: Random) -> Array:
    """As cameras and editors like to make it."""
    return mix(luma(scene), scene, random.uniform(0.9, 1.4))


def before_paint(scene: Array, random: Random) -> Array:
    """A thing and its shadow, before a wall of a warm colour. A cold one could be open water."""
    shade = random.triangular(-60, 35, 60) % 360, *random.uniform(0.5, 1, 2)
    paint = colour(*cv2.cvtColor(np.array([[shade]], np.float32), cv2.COLOR_HSV2RGB).ravel())
    grain = luma(bare_surface(scene, random))
    wall = paint * mix(1, grain / grain.mean(), random.uniform(0.2, 1))
    thing = lone_thing(random)
    shadow = blur(np.roll(thing, random.integers(-6, 7, 2), (0, 1)), random.uniform(0.7, 3))
    return mix(wall * (1 - random.uniform(0.1, 0.6) * shadow), scene, thing)
