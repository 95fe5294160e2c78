"""The curriculum: every kind of lesson, the shelf that it needs, and how often it is given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from training import media
from training.camera import filmed, in_grey
from training.depth import foreground, guessed_in_air, guessed_in_water, windscreen
from training.media import Lesson
from training.pictures import Shelves, take
from training.planes import DOWN, Array, Random, colour, exposed, fade, luma, mix
from training.targets import (
    as_mist,
    as_sand,
    livelier,
    not_too_dark,
    with_detail,
    with_open_water,
    without_violet,
)

_GREY_SHARE = 0.025

Make = Callable[[Array, Shelves, Random], Lesson]
Medium = Callable[[Array, Array, Random], Lesson]


def _clear(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    scene = layers[:3] * colour(*np.exp(random.normal(0, 0.02, 3) + random.normal(0, 0.06)))
    # Cheap lenses and video levels lift the blacks. Under a deep blue sky that cannot be haze.
    has_blue_sky = (layers[3] * (scene[2] - scene[0] > 0.2)).mean() > 0.1
    if random.random() < (0.65 if has_blue_sky else 0.15):
        lift = random.uniform(0, 0.18 if has_blue_sky else 0.06)
        scene = scene * (1 - 1.5 * lift) + lift
    return Lesson(scene, scene, np.full_like(scene[0], 0.97))


def _clear_truth(layers: Array, _shelves: Shelves, _random: Random) -> Lesson:
    """Or the scenes of a paired set would themselves become a sign of haze."""
    return Lesson(layers[3:], layers[3:])


def _by_night(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    if random.random() < 0.45:
        night = media.blue_hour(layers[:3], layers[3], random)
    else:
        night = media.street_lamps(layers[:3], random)
    return Lesson(night, night)


def _sometimes_behind(lesson: Lesson, shelves: Shelves, random: Random, share: float) -> Lesson:
    if random.random() < share and "day" in shelves:
        return media.behind(lesson, take(shelves["day"], random)[:3], foreground(random), random)
    return lesson


def _simulated(medium: Medium, share_behind: float = 0) -> Make:
    def make(layers: Array, shelves: Shelves, random: Random) -> Lesson:
        lesson = medium(layers[:3], layers[3], random)
        return _sometimes_behind(lesson, shelves, random, share_behind)

    return make


def _on_a_reef(medium: Medium) -> Make:
    """The truth of an underwater pair serves as the clear scene."""

    def make(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
        scene = without_violet(layers[:3], layers[3:])
        low, high = np.percentile(scene[:, ::4, ::4], [1, 99.5], axis=(1, 2)).astype(np.float32)
        stretched = (scene - colour(*low)) / colour(*(high - low + 0.05))
        scene = np.clip(mix(scene, stretched, random.uniform(0.2, 0.9)), 0, 1)
        return medium(scene, np.zeros_like(scene[0]), random)

    return make


def _pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    shift = np.exp(random.normal(0, 0.012, 3) + random.normal(0, 0.03))
    # The same scene under a thinner or a thicker veil.
    seen = mix(layers[:3], layers[3:], random.uniform(-0.2, 0.25) * (random.random() < 0.5))
    return Lesson(seen * colour(*shift), layers[3:])


def _dim_pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    seen, truth = layers[:3] * float(np.exp(random.normal(0, 0.15))), layers[3:]
    return Lesson(seen, exposed(truth, mix(luma(truth).mean(), 0.52, 0.6)))


def _filtered_pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    wanted = with_open_water(layers[:3], livelier(layers[:3], layers[3:]))
    return media.through_red_filter(Lesson(layers[:3], wanted), random)


def _lamp_on_pair(layers: Array, shelves: Shelves, random: Random) -> Lesson:
    return media.by_lamp(_pair(layers, shelves, random), random)


def _taught(colour_weight: float, share_behind: float = 0) -> Make:
    def make(layers: Array, shelves: Shelves, random: Random) -> Lesson:
        seen, wanted = layers[:3], layers[3:]
        if random.random() < 0.3:
            # The same scene on a better day.
            seen = mix(seen, wanted, random.uniform(0, 0.5))
        lesson = Lesson(seen, wanted, colour_weight=colour_weight)
        return _sometimes_behind(lesson, shelves, random, share_behind)

    return make


def _from_a_car(layers: Array, shelves: Shelves, random: Random) -> Lesson:
    """Real fog with hardly any colour, past a grey interior."""
    seen, wanted = (mix(luma(each), each, 0.3) for each in (layers[:3], layers[3:]))
    gain, mask = random.uniform(0.8, 1) / seen.max(), windscreen(random)
    if random.random() < 0.6:
        # The fog is brightest at the horizon, above a darker road.
        gain = gain * (1 - random.uniform(0.1, 0.4) * fade(DOWN, 0.3, 0.8))
    interior = luma(take(shelves.get("day", shelves["real fog"]), random)[:3])
    interior = mix(interior, interior.mean(axis=1, keepdims=True), random.random())
    interior = interior * random.uniform(0.3, 0.9) + random.uniform(0, 0.15)
    return Lesson(mix(seen * gain, interior, mask), mix(wanted * gain, interior**1.15, mask))


TouchUp = Callable[[Array, Array], Array]
_AIR: tuple[TouchUp, ...] = (not_too_dark, with_detail)
_MIST = (as_mist, without_violet, with_detail)
_WATER = (livelier, with_open_water, without_violet, with_detail)


class Kind(NamedTuple):
    shelf: str
    share: float
    make: Make
    touch_ups: tuple[TouchUp, ...] = ()
    guess: Callable[[Array], Array] | None = None
    """The transmission, where it is not known."""
    boldness: float = 1
    """How much worse too little contrast is than usual."""

    @property
    def is_clear(self) -> bool:
        return self.make in (_clear, _clear_truth, _by_night)


_REEF, _AIR_GUESS, _WATER_GUESS = "paired water", guessed_in_air, guessed_in_water
KINDS = {
    "clear day": Kind("day", 24, _clear, boldness=0),
    "clear night": Kind("night", 2.2, _clear, boldness=0),
    "clear truth": Kind("paired haze", 2, _clear_truth, boldness=0),
    "street lamps": Kind("outdoor", 3, _by_night, boldness=0),
    "fog": Kind("day", 3.5, _simulated(media.fog), _AIR),
    "fog behind": Kind("day", 3.5, _simulated(media.fog, 1), _AIR, boldness=2.5),
    "distant haze": Kind("outdoor", 4, _simulated(media.distant_haze, 0.3), _AIR),
    "indoor haze": Kind("day", 4, _simulated(media.indoor_haze), boldness=0.6),
    "smoke": Kind("day", 2.5, _simulated(media.smoke), _AIR),
    "sand": Kind("day", 2.5, _simulated(media.sand, 0.08), _AIR),
    "water": Kind("day", 2, _simulated(media.water), _AIR),
    "water behind": Kind("day", 1.5, _simulated(media.water, 1), _AIR, boldness=2.5),
    "reef": Kind(_REEF, 4, _on_a_reef(media.water), _AIR),
    "tinted reef": Kind(_REEF, 6, _on_a_reef(media.only_tinted), _WATER[1:3], _WATER_GUESS, 0.5),
    "red filter": Kind(_REEF, 1.2, _filtered_pair, _WATER[2:], _WATER_GUESS),
    "milky water": Kind(_REEF, 4.5, _on_a_reef(media.milky), boldness=0.15),
    "mud": Kind(_REEF, 2.5, _on_a_reef(media.mud), (with_detail,), _WATER_GUESS),
    "lamp": Kind("day", 1, _simulated(media.lamp_lit)),
    "lamp on a reef": Kind(_REEF, 1.5, _on_a_reef(media.lamp_lit)),
    "lamp on a pair": Kind(_REEF, 1.2, _lamp_on_pair, (without_violet,)),
    "dim": Kind("day", 3, _simulated(media.dim), boldness=0.2),
    "night haze": Kind("night", 1.2, _simulated(media.night_haze)),
    "paired water": Kind(_REEF, 15, _pair, _WATER, _WATER_GUESS, 0.7),
    "paired haze": Kind("paired haze", 19, _pair, (), _AIR_GUESS, 0.5),
    "paired dim": Kind("paired dim", 6, _dim_pair, boldness=0.15),
    "real fog": Kind("real fog", 11, _taught(0.5, 0.45), _MIST, _AIR_GUESS, 2),
    "from a car": Kind("real fog", 3.5, _from_a_car, _MIST, _AIR_GUESS, 2),
    "real smoke": Kind("real smoke", 0.8, _taught(0.4), _MIST, _AIR_GUESS),
    "real sand": Kind("real sand", 1.5, _taught(0.6), (as_sand, *_MIST[1:])),
    "real water": Kind("real water", 5, _taught(0.4), _WATER[1:], _WATER_GUESS, 1.3),
    "real night haze": Kind("real night_haze", 0.5, _taught(0.4), _AIR),
}


def possible_kinds(shelves: Shelves) -> list[str]:
    return [name for name, kind in KINDS.items() if kind.shelf in shelves]


def draw_kind(shelves: Shelves, random: Random) -> str:
    names = possible_kinds(shelves)
    shares = np.array([KINDS[name].share for name in names])
    return names[random.choice(len(names), p=shares / shares.sum())]


def give(name: str, shelves: Shelves, random: Random) -> Lesson:
    """Its target has only every other pixel each way, which is all that the loss looks at."""
    kind = KINDS[name]
    lesson = kind.make(take(shelves[kind.shelf], random), shelves, random)
    seen, wanted = (np.clip(each, 0, 1) for each in (lesson.seen, lesson.wanted))
    lesson.seen, lesson.wanted = seen.astype(np.float32), wanted.astype(np.float32)
    if kind.guess:
        lesson.transmission = kind.guess(lesson.seen)
        farthest = lesson.transmission <= lesson.transmission.min() + 0.05
        lesson.light = lesson.seen[:, farthest].mean(axis=1)
    if random.random() < _GREY_SHARE:
        lesson = in_grey(lesson)
    clean = np.ascontiguousarray(lesson.seen[:, ::2, ::2])
    lesson = filmed(lesson, random, kind.is_clear)
    lesson.wanted = np.ascontiguousarray(lesson.wanted[:, ::2, ::2])
    for touch_up in kind.touch_ups:
        lesson.wanted = touch_up(clean, lesson.wanted).astype(np.float32)
    return lesson
