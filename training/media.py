"""The simulator: a clear scene seen through a medium, and how it should look once restored."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from training.depth import around_a_thing, beyond_horizon, distance, down_a_path
from training.planes import (
    ACROSS,
    DOWN,
    Array,
    Random,
    between,
    blur,
    clouds,
    colour,
    exposed,
    fade,
    field,
    luma,
    mix,
)
from training.targets import open_water

# What comes through less than this cannot be recovered whole, and stays veiled in the target.
_FAINTEST_IN_AIR, _FAINTEST_IN_WATER = 0.24, 0.3
# The least and most red, green and blue of each kind of water, and how often it is drawn.
_WATERS = (
    ((0.0, 0.15, 0.4), (0.15, 0.55, 0.9), 0.27),
    ((0.0, 0.4, 0.42), (0.25, 0.75, 0.78), 0.22),
    ((0.03, 0.35, 0.2), (0.33, 0.7, 0.45), 0.22),
    ((0.36, 0.4, 0.05), (0.62, 0.66, 0.33), 0.17),
    ((0.3, 0.42, 0.42), (0.48, 0.6, 0.62), 0.12),
)
# Sand, rock and coral are a little warm, which no measurement through water can show.
_SEABED = colour(1.02, 1, 0.95)


@dataclass
class Lesson:
    seen: Array
    wanted: Array
    transmission: Array | None = None
    light: Array | None = None
    colour_weight: float = 1.0
    """How far the colour of `wanted` is to be believed."""
    need: float = 1.0
    """1 if the picture needs correcting, 0 if not, and between for the thinnest of veils."""
    foreground: Array | None = None
    """1 on whatever is too close to be veiled."""


def _veiled(scene: Array, light: Array, transmission: Array) -> Array:
    return mix(light, scene, transmission)


def _shaded(random: Random, amount: float) -> Array:
    """Light is brighter above, and uneven."""
    return np.exp(amount * (random.uniform(-0.3, 1.2) * (0.5 - DOWN) + 0.5 * field(random, 2)))


def _in_air(
    scene: Array, light: Array, transmission: Array, random: Random, tint_kept: float
) -> Lesson:
    grey = luma(light)
    lit = scene * (light / light.max()) ** random.uniform(0.4, 1.1)
    lit *= float(light.max()) ** random.uniform(0.2, 1)
    shading = _shaded(random, random.uniform(0, 0.25))
    seen = _veiled(lit, light * shading, transmission)

    left = np.minimum(transmission * (1 / _FAINTEST_IN_AIR), 1)
    left += left * (1 - left) * 0.5
    pale = mix(grey, light, tint_kept) * shading
    wanted = _veiled(mix(luma(scene), scene, 1.05) * float(grey.item()) ** 0.2, pale, left)
    # No picture tells how bright its scene was, so the target's brightness follows the input's.
    before = float(luma(seen).mean())
    usual = min(max(0.8 * before, 0.42), 1.25 * before, 0.62)
    wanted = exposed(wanted, mix(float(luma(wanted).mean()), usual, 0.5))
    return Lesson(seen, wanted, transmission, light)


def _fog_light(random: Random) -> Array:
    warmth, green = random.normal((-0.02, 0), (0.05, 0.012)) * (random.random() < 0.6)
    return random.uniform(0.45, 0.95) * colour(1 + warmth, 1 + green, 1 - warmth)


def _outdoors(scene: Array, sky: Array, random: Random) -> Array:
    far = distance(scene, sky, random)
    if random.random() < 0.25:
        far = far + 3 * beyond_horizon(random)
    nearest = random.choice([0.02, 0.2, 0.5, 1.2]).item()
    return np.exp(-between(random, 0.8, 2.6) * (nearest + far) / (0.7 + 0.7 * nearest))


def fog(scene: Array, sky: Array, random: Random) -> Lesson:
    return _in_air(scene, _fog_light(random), _outdoors(scene, sky, random), random, 0.5)


def fog_down_a_path(scene: Array, _sky: Array, random: Random) -> Lesson:
    far = down_a_path(scene, random) * between(random, 2, 5) + random.uniform(0, 0.1)
    return _in_air(scene, _fog_light(random), np.exp(-far), random, 0.5)


def distant_haze(scene: Array, sky: Array, random: Random) -> Lesson:
    """A fine day, with a clear foreground and a pale distance under a sky that keeps its colour."""
    far = distance(scene, sky * 0, random) ** random.uniform(0.8, 1.6)
    far = mix(far, random.uniform(0.2, 1.2), sky)
    transmission = np.exp(-between(random, 0.6, 1.7) * (far + random.uniform(0, 0.08)))
    blue = random.normal(0.07, 0.08)
    light = random.uniform(0.5, 0.85) * colour(1 - blue, 1, 1 + blue)
    seen = _veiled(scene, light, transmission)
    left = np.minimum(transmission * 2.6, 1)
    wanted = mix(_veiled(scene, light, left), mix(seen, scene, 0.3), sky)
    wanted = exposed(wanted, max(luma(wanted).mean(), 0.8 * luma(seen).mean()))
    return Lesson(seen, wanted, transmission, light)


def _sand_light(random: Random) -> Array:
    depth = random.uniform(0.2, 0.9)
    return random.uniform(0.55, 0.95) * colour(1, 1 - depth * random.uniform(0.25, 0.6), 1 - depth)


def sand(scene: Array, sky: Array, random: Random) -> Lesson:
    return _in_air(scene, _sand_light(random), _outdoors(scene, sky, random), random, 0.04)


def indoor_haze(scene: Array, _sky: Array, random: Random) -> Lesson:
    """Much the same everywhere, as in a room or a tank."""
    thickness = between(random, 0.35, 1.8) * np.exp(0.3 * field(random, 3) + 0.3 * (0.5 - DOWN))
    light = _fog_light(random) * random.uniform(0.7, 1)
    return _in_air(scene, light, np.exp(-thickness), random, 0.2)


def smoke(scene: Array, _sky: Array, random: Random) -> Lesson:
    cloud = clouds(random) + random.uniform(-0.1, 0.5)
    thickness = np.maximum(cloud, 0) * random.uniform(1, 3) + random.uniform(0, 0.25)
    light, transmission = _fog_light(random), np.exp(-thickness)
    billows = light * (1 + 0.08 * clouds(random))
    left = np.minimum(transmission * (1 / 0.35), 1)
    wanted = _veiled(scene, billows * 0.88, left)
    return Lesson(_veiled(scene, billows, transmission), wanted, transmission, light)


def _water_light(random: Random) -> Array:
    low, high, _ = _WATERS[random.choice(len(_WATERS), p=[kind[2] for kind in _WATERS])]
    along = np.clip(random.random() + random.normal(0, 0.25, 3), 0, 1)
    return colour(*mix(np.array(low), np.array(high), along)) + 0.01


def lone_subject(scene: Array, sky: Array, random: Random) -> Lesson:
    """A whale, a diver or a boat, with nothing behind it."""
    if random.random() < 0.65:
        return water(scene, sky * 0, random, around_a_thing)
    transmission = (1 - around_a_thing(random)) * between(random, 0.15, 0.6)
    if random.random() < 0.7:
        return _in_air(scene, _fog_light(random), transmission, random, 0.5)
    return _in_air(scene, _sand_light(random), transmission, random, 0.04)


def water(
    scene: Array, sky: Array, random: Random, emptiness: Callable[[Random], Array] | None = None
) -> Lesson:
    # Under a sky, dark blue water would look like dusk.
    light = _water_light(random) * random.uniform(0.9 if sky.any() else 0.6, 1.1)
    hue = light / light.max()
    far = distance(scene, sky, random)
    if emptiness:
        far = far + 30 * emptiness(random) ** 4
    elif random.random() < 0.55:
        far = far + 6 * beyond_horizon(random)
    thickness = between(random, 0.45, 1.9) * (far + random.uniform(0.02, 0.7))
    transmission = np.exp(-thickness)
    absorbed = np.exp(-thickness * (random.uniform(0, 1.2) * (1 - hue)))
    # A lamp or a shallow sun gives near things their own colours.
    filtered = (hue * 0.94 + 0.06) ** random.choice([0.1, 0.5, 0.8, 1.0]).item()
    shading = _shaded(random, random.uniform(0, 0.8))
    lit = scene * filtered * absorbed * (random.uniform(0.7, 1.3) * float(light.max()) ** 0.5)
    seen = _veiled(lit, light * shading, transmission)

    left = np.minimum(transmission * (1 / _FAINTEST_IN_WATER), 0.95)
    things = exposed(scene, mix(float(luma(scene).mean()), 0.46, 0.8)) * _SEABED
    wanted = _veiled(things, open_water(light) * shading, left)
    return Lesson(seen, wanted, transmission, light)


def through_red_filter(lesson: Lesson, random: Random) -> Lesson:
    """A filter or a white balance made for deeper water, which shows most near the surface."""
    amount = random.uniform(0.1, 0.55) * (1 - random.uniform(0, 0.9) * DOWN)
    red = lesson.seen[0] + amount * np.sqrt(2 * luma(lesson.seen).clip(0))
    lesson.seen = np.stack([red, *lesson.seen[1:]])
    return lesson


def milky(scene: Array, _sky: Array, random: Random) -> Lesson:
    """Close to a lit subject, the veil is its own light, scattered. It makes nothing brighter."""
    lighting = mix(1, pool_of_light(random, 0.6), random.uniform(0.2, 0.85))
    tint = colour(*np.exp(random.normal((-0.1, 0, 0.04), 0.06)))
    scene = scene * (scene.mean() / (scene.mean(axis=(1, 2), keepdims=True) + 0.01)) ** 0.8
    scene = mix(luma(scene), scene, random.uniform(0.4, 1)) * tint
    mean = scene.mean(axis=(1, 2), keepdims=True)
    scene = mix(mean, scene, random.uniform(0.45, 1))
    brightness = random.uniform(0.33, 0.5) / (luma(mean * lighting).mean() + 0.01)
    scene, veil = scene * lighting * brightness, mean * lighting * brightness
    veil = mix(veil, luma(veil) * tint, 0.7)
    transmission = np.minimum(between(random, 0.06, 1.1) * np.exp(0.2 * field(random, 3)), 1)
    wanted = _veiled(scene, veil, np.minimum(transmission * 3, 1))
    need = float(fade(transmission.mean(), 0.95, 0.6))
    return Lesson(_veiled(scene, veil, transmission), wanted, transmission, need=need)


def only_tinted(scene: Array, _sky: Array, random: Random) -> Lesson:
    """Clear water a few metres down: little veil, but a cast."""
    light = _water_light(random)
    hue = (light / light.max() * 0.9 + 0.1) ** random.uniform(0.25, 0.7)
    transmission = np.full_like(scene[0], random.uniform(0.7, 0.95))
    seen = _veiled(scene * (hue / luma(hue) ** 0.8), light * 0.9, transmission)
    return Lesson(seen, scene)


def mud(scene: Array, _sky: Array, random: Random) -> Lesson:
    """A seabed that the lamps fill: dull and olive, with a few pale things on it."""
    ground = mix(luma(scene), scene, 0.3)
    ground = np.clip(0.4 + (ground - blur(ground, 8) * 0.7 - 0.3 * ground.mean()) * 0.7, 0.02, 1)
    pebbles = field(random, 60) + field(random, 25) * random.random()
    ground = ground * np.exp(np.clip(pebbles * abs(pebbles), -2, 1) * random.uniform(0, 0.35))
    pale = fade(field(random, 9) + 0.6 * field(random, 30), 0.85, 1) * (random.random() < 0.7)
    ground = mix(ground, (0.65 + 0.35 * scene) * colour(1.05, 0.92, 0.85), pale)
    tint = colour(random.uniform(0.7, 0.98), 1, random.uniform(0.5, 0.88))
    seen = mix(0.4, ground, random.uniform(0.5, 1.05)) * tint * random.uniform(0.45, 1)
    return Lesson(seen, mix(0.42, ground, 1.25) * tint**0.2 * 1.05)


def pool_of_light(random: Random, width: float = 0) -> Array:
    """One or two lamps, at most 1."""
    pool, width = 0, width or between(random, 0.15, 0.7)
    for _ in range(random.integers(1, 3)):
        across = (ACROSS - random.normal(0.5, 0.15)) / (width * random.uniform(0.8, 1.5))
        down = (DOWN - random.uniform(0.4, 1.05)) / width
        pool = pool + np.exp(-0.7 * across**2) * np.exp(-0.7 * down**2)
    return pool / np.max(pool)


def by_lamp(lesson: Lesson, random: Random) -> Lesson:
    """The same water at night. The pool is lifted and widened, and the dark stays dark."""
    pool, power = pool_of_light(random), between(random, 0.3, 1.4)
    seen = np.maximum(lesson.seen * (pool * power) - random.uniform(0, 0.03), 0)
    wanted = lesson.wanted * (pool**0.62 * 1.05 * power**0.15)
    before, grey = luma(seen), luma(wanted) + 1e-4
    reached = np.minimum(np.maximum(grey, 0.9 * before), 6 * before)
    return Lesson(seen, wanted * (reached / grey), colour_weight=lesson.colour_weight)


def lamp_lit(scene: Array, sky: Array, random: Random) -> Lesson:
    """The deep sea: a lamp's light, tinted by its path, and scattered back along its cone."""
    tint = _water_light(random)
    tint = (tint / tint.max() * 0.9 + 0.1) ** random.uniform(0.15, 1)
    scene = mix(luma(scene), scene, random.uniform(0.3, 1))
    scene = exposed(mix(scene.mean(), scene, random.uniform(0.5, 1)), 0.5)
    transmission = np.exp(-between(random, 0.15, 1.2) * (distance(scene, sky, random) + 0.4))
    cone = (0.3 + pool_of_light(random)) * random.uniform(0.3, 0.7)
    seen = _veiled(scene, cone, transmission) * tint
    left = np.minimum(transmission * 2, 0.95)
    wanted = _veiled(scene, cone * 0.6, left) * mix(1, tint / luma(tint), 0.15)
    return by_lamp(Lesson(seen, wanted), random)


def dim(scene: Array, _sky: Array, random: Random) -> Lesson:
    tint = colour(*np.exp(random.normal(0, 0.03, 3)))
    exposure = between(random, 0.07, 0.8)
    seen = scene ** random.uniform(1, 1.15) * (tint * exposure)
    # The lift fades in, so that dusk brings no jolt.
    lifted = exposed(scene, mix(float(luma(scene).mean()), 0.48, 0.7))
    wanted = mix(seen, lifted, fade(exposure, 0.75, 0.2))
    need = float(fade(exposure, 0.75, 0.3))
    return Lesson(seen, wanted, np.full_like(seen[0], 0.95), need=need)


def street_lamps(scene: Array, random: Random) -> Array:
    """A day's scene by night. Its lamps show that the exposure is right."""
    warmth = random.normal(0.15, 0.4)
    tint = colour(1, 1 - 0.4 * warmth, 1 - warmth).clip(0.1, 1.5)
    night = scene * tint * between(random, 0.12, 0.55) + tint * random.uniform(0, 0.05)
    return _with_lamps(night, (tint / tint.max()) ** 0.25, random)


def _with_lamps(night: Array, light: Array, random: Random) -> Array:
    for _ in range(random.integers(2, 7)):
        across, down = ACROSS - random.random(), DOWN - random.uniform(0.05, 0.95)
        lamp = np.exp(-((across**2 + down**2) / between(random, 0.008, 0.035) ** 2))
        lamp = fade(lamp, 0, 0.4) if random.random() < 0.5 else fade(lamp, 0.3, 0.4)
        night = mix(night, light, lamp)
    return night


def blue_hour(scene: Array, sky: Array, random: Random) -> Array:
    """Floodlit things under a deep blue sky, which is neither water nor too little exposure."""
    sky = np.maximum(sky, beyond_horizon(random) * (1 - fade(luma(scene), 0.5, 0.6)))
    blue = colour(random.uniform(0.25, 0.65), random.uniform(0.5, 0.75), 1)
    glow = between(random, 0.2, 0.55) * _shaded(random, 0.3) * (0.6 + DOWN)
    lit = scene * colour(1, 0.9, random.uniform(0.55, 0.9)) * random.uniform(0.3, 0.95)
    return _with_lamps(mix(lit, mix(blue, 0.8, DOWN**2 * random.random()) * glow, sky), 1, random)


def night_haze(scene: Array, sky: Array, random: Random) -> Lesson:
    """Lamps light the haze around them, in their own colour."""
    warmth = random.normal(0.3, 0.35)
    tint = np.clip(colour(1 + warmth, 1 + random.normal(0, 0.08), 1 - 1.3 * warmth), 0.05, 2)
    tint = tint[::-1] if random.random() < 0.2 else tint
    if scene.mean() > 0.2:
        scene = _with_lamps(
            scene * tint * between(random, 0.2, 0.9), (tint / tint.max()) ** 0.2, random
        )
    is_lamp = luma(scene) ** 4
    close, wide = (blur(is_lamp, sigma) for sigma in (between(random, 2, 5), 12))
    glow = 0.5 * close / (close.max() + 0.01) + 0.35 * wide / (wide.max() + 0.003)
    glow = glow + random.uniform(0, 0.4) * pool_of_light(random)[::-1] + random.uniform(0.05, 0.25)
    light = glow * tint * random.uniform(0.5, 1.4)
    transmission = np.exp(-between(random, 0.4, 1.3) * (distance(scene, sky, random) + 0.4))
    # A lamp is far brighter than white, and the haze does not dim it.
    seen = np.maximum(_veiled(scene, light, transmission), scene * fade(is_lamp, 0.4, 0.8))
    wanted = scene * np.minimum(2.3 * transmission, 1.1) + light * (0.55 * (1 - transmission))
    brightness = float(luma(seen).mean() / (luma(wanted).mean() + 1e-3))
    return Lesson(seen, wanted * max(0.9 * brightness, 1), transmission)


def behind(lesson: Lesson, front: Array, mask: Array, random: Random) -> Lesson:
    """With something close in front, which no veil covers and which stays as it is."""
    front = front * random.choice([0.1, 0.25, 0.4, 0.7, 1.0]).item()
    if random.random() < 0.35:
        front = mix(luma(front), blur(front, 1), random.uniform(0, 0.6)) + random.uniform(0, 0.05)
    lesson.seen, lesson.wanted = mix(lesson.seen, front, mask), mix(lesson.wanted, front, mask)
    lesson.foreground = mask
    if lesson.transmission is not None:
        lesson.transmission = mix(lesson.transmission, 1, fade(mask, 0, 1))
    return lesson
