"""A made-up distance for each pixel of a photograph, from 0 to about 1, and more in the sky."""

import cv2
import numpy as np

from training.planes import (
    ACROSS,
    DOWN,
    Array,
    Random,
    between,
    blur,
    clouds,
    fade,
    field,
    guided,
    luma,
    mix,
    to_bytes,
    to_planes,
)


def sky_of(picture: Array) -> Array:
    """As bytes: whatever is smooth, bright or blue, and joined to the top."""
    planes = to_planes(picture)
    grey = luma(planes)
    is_smooth = blur(abs(grey - blur(grey, 1)), 1) < 0.012
    could_be = is_smooth & ((grey > 0.55) | (planes[2] > np.maximum(planes[0] + 0.08, 0.4)))
    _, regions = cv2.connectedComponents(could_be.astype(np.uint8))
    is_sky = could_be & np.isin(regions, regions[1])
    return to_bytes(blur(cv2.dilate(is_sky.astype(np.float32), np.ones((3, 3), np.uint8)), 0.7))


def distance(scene: Array, sky: Array, random: Random) -> Array:
    """A ramp, a random field and the scene's own regions of colour, fitted to its edges."""
    lean = random.normal(0, 0.3)
    ramp = np.clip(1 - DOWN + lean * (ACROSS - 0.5), 0, 1) ** random.uniform(0.8, 2.2)
    regions = blur(np.einsum("c,cyx->yx", random.standard_normal(3, np.float32), scene), 3)
    regions = np.tanh((regions - regions.mean()) / (regions.std() + 0.02)) * 0.5 + 0.5
    shares = random.dirichlet((2.5, 0.8, 0.8)).tolist()
    rough = shares[0] * ramp + shares[1] * fade(field(random, 3), -1, 1) + shares[2] * regions
    return mix(fade(guided(luma(scene), rough, 3, 2e-3), 0.1, 0.85), 3, sky)


def down_a_path(scene: Array, random: Random) -> Array:
    """A distance that is greatest around one vanishing point, as between trees or houses."""
    across, down = ACROSS - random.normal(0.5, 0.12), DOWN - random.normal(0.45, 0.1)
    reach = np.hypot(across * random.uniform(1, 1.8), down) / random.uniform(0.15, 0.35)
    return np.maximum(guided(luma(scene), 1 / (1 + reach * reach), 3, 2e-3), 0)


def lone_thing(random: Random) -> Array:
    """1 on one uneven shape, somewhere near the middle."""
    across, down = (ACROSS - random.normal(0.5, 0.1)) * 1.3, DOWN - random.normal(0.5, 0.12)
    turn, length = random.uniform(0, np.pi), between(random, 0.1, 0.4)
    along = (across * float(np.cos(turn)) + down * float(np.sin(turn))) / length
    aside = (down * float(np.cos(turn)) - across * float(np.sin(turn))) / length
    reach = np.hypot(along, aside * random.uniform(1, 3)) + field(random, 12) * random.uniform(
        0, 0.6
    )
    return fade(reach, 1, 1 - 0.01 / length)


def around_a_thing(random: Random) -> Array:
    """1 where there is only the medium."""
    return 1 - lone_thing(random)


def beyond_horizon(random: Random) -> Array:
    """1 above an uneven line, where there is only the medium."""
    line = random.uniform(0.1, 0.65) + random.normal(0, 0.35) * (ACROSS - 0.5)
    uneven = clouds(random) * random.uniform(0.02, 0.3) + field(random, 30) * 0.02
    return fade(line + uneven - DOWN, 0, random.choice([0.01, 0.04, 0.15, 0.35]).item())


def foreground(random: Random) -> Array:
    """1 on something close: a dashboard, a window frame, leaves, or a random shape."""
    kind = random.random()
    if kind < 0.35:
        bulge = random.normal(0, 0.3) * (ACROSS - 0.5) ** 2 + random.normal(0, 0.1) * ACROSS
        edge = DOWN - random.uniform(0.5, 0.88) - bulge + clouds(random) * random.uniform(0, 0.08)
        if random.random() < 0.3:
            edge = np.maximum(edge, random.uniform(0, 0.2) + bulge - DOWN + 0.1 * field(random, 2))
    elif kind < 0.45:
        edge = np.maximum(abs(ACROSS - 0.5) - random.uniform(0.3, 0.45), DOWN - 0.8)
    elif kind < 0.8:
        ragged = field(random, 14) * random.uniform(0.1, 0.4) + field(random, 50) * 0.25
        outward = np.maximum(abs(ACROSS - 0.5) * random.uniform(1, 2), (DOWN - 0.3) * 1.4)
        edge = (outward + 0.4 * field(random, 3) + ragged - random.uniform(0.6, 1)) * 0.3
    else:
        edge = (clouds(random) + DOWN - random.uniform(0.8, 1.3)) * 0.3
    return fade(edge, 0, 0.01)


def windscreen(random: Random) -> Array:
    """1 on a car's dashboard and roof."""
    bulge = random.normal(0, 0.4) * (ACROSS - random.random()) ** 2
    below, above = DOWN - random.uniform(0.6, 0.85), random.uniform(-0.05, 0.22) - DOWN
    return fade(np.maximum(below + 0.2 * bulge, above - abs(bulge)), 0, 0.02)


def guessed_in_air(seen: Array) -> Array:
    """A transmission for a real picture, from its dark channel."""
    dark = blur(cv2.erode(seen.min(axis=0), np.ones((5, 5), np.uint8)), 1.5)
    return np.clip(1 - 0.9 * dark / max(dark.max(), 0.4), 0.1, 1)


def guessed_in_water(seen: Array) -> Array:
    """Sand is bright and water may be dark, but only what is near has contrast."""
    grey = luma(seen)
    contrast = blur(abs(grey - blur(grey, 2)), 4) / (blur(grey, 4) + 0.1)
    return 0.1 + 0.8 * fade(contrast, 0.003, 0.1) ** 0.7
