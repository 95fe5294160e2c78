"""Clear scenes with little in them, which are easily taken for fog: roads, walls, skies, black."""

import cv2
import numpy as np

from training.depth import lone_thing
from training.planes import (
    ACROSS,
    DOWN,
    HEIGHT,
    WIDTH,
    Array,
    Random,
    between,
    blur,
    clouds,
    colour,
    fade,
    field,
    luma,
    mix,
)


def _surface(scene: Array, random: Random) -> Array:
    """Tarmac, concrete or plaster: grain, stains and wear, all in sharp focus."""
    warmth, pink = random.normal(0.02, 0.035), abs(random.normal(0, 0.012))
    tint = random.uniform(0.22, 0.68) * colour(1 + warmth, 1 - pink, 1 - warmth)
    grain = random.standard_normal((HEIGHT, WIDTH), np.float32)
    grain = mix(grain, 2 * blur(grain, 1), random.random()) * between(random, 0.002, 0.04)
    size = tuple(random.integers(3, 40, 2))
    wear = cv2.resize(random.standard_normal(size, np.float32), (WIDTH, HEIGHT), None, 0, 0, 2)
    stains = clouds(random) * between(random, 0.02, 0.15) + wear * between(random, 0.003, 0.03)
    specks = fade(abs(grain) / grain.std(), 2.7, 4) * random.normal(0.1, 0.2)
    marks = (luma(scene) - blur(luma(scene), 3)) * between(random, 0.005, 0.2)
    lighting = np.exp(field(random, 2) * between(random, 0.03, 0.5))
    return tint * (1 + grain + stains + specks + marks) * lighting


def _painted(surface: Array, random: Random, top: float = 0) -> Array:
    """With lines of paint and cracks."""
    for ink, most in ((random.uniform(0.7, 0.95), 5), (random.uniform(0.1, 0.3), 2)):
        canvas = np.zeros((2 * HEIGHT, 2 * WIDTH), np.uint8)
        for _ in range(random.integers(most + 1)):
            start = np.array([random.random(), random.uniform(top, 1)]) * canvas.shape[::-1]
            end = start + random.normal(0, between(random, 15, 200), 2)
            ends = (tuple(each.astype(int).tolist()) for each in (start, end))
            cv2.line(
                canvas, next(ends), next(ends), (255,), int(random.integers(1, 6)), cv2.LINE_AA
            )
        line = cv2.resize(canvas, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) / np.float32(255)
        surface = mix(surface, ink, line)
    return surface


def bare_surface(scene: Array, random: Random) -> Array:
    """Seen from above, with perhaps a few things on it, such as cars and their shadows."""
    surface = _painted(_surface(scene, random), random)
    for _ in range(random.choice([0, 0, 1, 2])):
        thing = np.roll(lone_thing(random), random.integers(-60, 60, 2), (0, 1))
        shadow = blur(np.roll(thing, random.integers(-5, 6, 2), (0, 1)), 1)
        paint = np.minimum(scene * random.choice([0.4, 1, 1, 2.5]).item(), 1)
        surface = mix(surface * (1 - random.uniform(0.2, 0.8) * shadow), paint, thing)
    return surface


def open_road(scene: Array, sky: Array, random: Random) -> Array:
    """A landscape beyond a road that fills the foreground, as a camera in a car sees it."""
    if random.random() < 0.7:
        scene = mix(scene, _blue_sky(random), np.maximum(sky, _above(random, 0.1, 0.45)))
    horizon, middle = random.uniform(0.45, 0.7), random.normal(0.5, 0.12)
    edge = DOWN - horizon - abs(ACROSS - middle) * random.uniform(0, 0.6)
    return mix(scene, _painted(_surface(scene, random), random, horizon), fade(edge, 0, 0.01))


def open_sky(scene: Array, random: Random) -> Array:
    """A plane, a mast or a bird under a plain sky."""
    return mix(
        _blue_sky(random), scene, np.maximum(lone_thing(random), 1 - _above(random, 0.8, 1.3))
    )


def _above(random: Random, least: float, most: float) -> Array:
    return fade(random.uniform(least, most) + 0.12 * clouds(random) - DOWN, 0, 0.01)


def _blue_sky(random: Random) -> Array:
    depth = random.uniform(0.25, 0.58)
    zenith = colour(1 - depth, 1 - depth * random.uniform(0.45, 0.6), 1) * random.uniform(
        0.65, 0.95
    )
    paler = np.clip(DOWN * random.uniform(0.2, 1.3) + 0.1 * field(random, 2), 0, 1)
    return mix(zenith, colour(0.72, 0.8, 0.86), paler)


def nearly_black(random: Random) -> Array:
    """A capped lens, or a night with no lamp: only noise, and perhaps a faint glow."""
    level, noise = between(random, 0.5, 12), random.standard_normal((HEIGHT, WIDTH), np.float32)
    tint = colour(*np.exp(random.normal(0, 0.15, 3)))
    return tint * (level * (1 + 0.1 * field(random, 2)) + noise * between(random, 0.1, 1)) / 255
