"""The curriculum: every kind of lesson, the shelf that it needs, and how often it is given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from training import media, one_colour, surfaces
from training.camera import filmed, in_grey
from training.depth import foreground, guessed_in_air, guessed_in_water, windscreen
from training.media import Lesson
from training.pictures import Shelves, take
from training.planes import DOWN, Array, Random, colour, exposed, fade, luma, mix
from training.targets import (
    as_mist,
    as_sand,
    not_too_dark,
    with_deep_shadows,
    with_detail,
    with_night_detail,
    with_open_water,
    with_water_detail,
    without_salmon,
    without_violet,
)

_GREY_SHARE, _THIN_SHARE = 0.04, 0.08
# The share of a usual veil from which a picture begins to need correcting, and surely does.
_NEEDED = 0.05, 0.45

Make = Callable[[Array, Shelves, Random], Lesson]
Medium = Callable[[Array, Array, Random], Lesson]


def _as_it_is(scene: Array, random: Random, most_lift: float = 0) -> Lesson:
    scene = scene * colour(*np.exp(random.normal(0, 0.025, 3) + random.normal(0, 0.07)))
    lift = random.uniform(0, most_lift)
    scene = scene * (1 - 1.5 * lift) + lift
    return Lesson(scene, scene, np.full_like(scene[0], 0.97), need=0)


def _clear(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    scene = layers[:3]
    # Cheap lenses and video levels lift the blacks. Under a deep blue sky that cannot be haze.
    has_blue_sky = (layers[3] * (scene[2] - scene[0] > 0.2)).mean() > 0.1
    is_lifted = random.random() < (0.55 if has_blue_sky else 0.25)
    return _as_it_is(scene, random, is_lifted * (0.16 if has_blue_sky else 0.09))


def _untouched(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(layers[:3], random)


def _bare(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(surfaces.bare_surface(layers[:3], random), random, 0.08)


def _road(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(surfaces.open_road(layers[:3], layers[3], random), random, 0.15)


def _sky(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(surfaces.open_sky(layers[:3], random), random)


def _vivid(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(one_colour.more_vivid(layers[:3], random), random, 0.04)


def _wall(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(one_colour.before_paint(layers[:3], random), random, 0.04)


def _black(_layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    return _as_it_is(surfaces.nearly_black(random), random)


def _by_night(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    if random.random() < 0.45:
        night = media.blue_hour(layers[:3], layers[3], random)
    else:
        night = media.street_lamps(layers[:3], random)
    return _as_it_is(night, random)


def _sometimes_behind(lesson: Lesson, shelves: Shelves, random: Random, share: float) -> Lesson:
    if random.random() < share and "day" in shelves:
        return media.behind(lesson, take(shelves["day"], random)[:3], foreground(random), random)
    return lesson


def _thinned(lesson: Lesson, scene: Array, share: float) -> Lesson:
    """On the way from clear to veiled, so that the need rises with no jump."""
    transmission = mix(1, lesson.transmission, share) if lesson.transmission is not None else None
    seen, wanted = (mix(scene, each, share) for each in (lesson.seen, lesson.wanted))
    return Lesson(seen, wanted, transmission, need=float(fade(share, *_NEEDED)))


_NEVER_THIN = media.lone_subject, media.lamp_lit, media.night_haze, media.distant_haze, media.dim


def _simulated(medium: Medium, share_behind: float = 0) -> Make:
    def make(layers: Array, shelves: Shelves, random: Random) -> Lesson:
        lesson = medium(layers[:3], layers[3], random)
        if random.random() < _THIN_SHARE and medium not in _NEVER_THIN:
            return _thinned(lesson, layers[:3], random.uniform(0, 0.6))
        return _sometimes_behind(lesson, shelves, random, share_behind)

    return make


def _on_a_reef(medium: Medium) -> Make:
    """The truth of an underwater pair serves as the clear scene."""

    def make(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
        scene = without_salmon(layers[:3], without_violet(layers[:3], layers[3:]))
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


def _graded_pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    """Action cameras give water far more contrast than the pairs have, and it is still water."""
    power, white = random.uniform(1.15, 1.9), random.uniform(0.6, 1.35)
    seen = layers[:3] ** power
    seen = seen * (white / (float(np.percentile(seen[1, ::4, ::4], 98)) + 0.05))
    wanted = layers[3:] ** (power**0.4)
    before, after = (float(luma(each).mean()) for each in (seen.clip(0, 1), wanted))
    return Lesson(seen, exposed(wanted, max(mix(before, after, 0.5), 0.95 * before)))


def _dim_pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    seen, truth = layers[:3] * float(np.exp(random.normal(0, 0.15))), layers[3:]
    return Lesson(seen, exposed(truth, mix(luma(truth).mean(), 0.52, 0.6)))


def _filtered_pair(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    wanted = with_open_water(layers[:3], layers[3:])
    return media.through_red_filter(Lesson(layers[:3], wanted), random)


def _lamp_on_pair(layers: Array, shelves: Shelves, random: Random) -> Lesson:
    return media.by_lamp(_pair(layers, shelves, random), random)


def _under_other_lamps(layers: Array, _shelves: Shelves, random: Random) -> Lesson:
    """There are few real pictures of haze by night, and lamps come in every colour."""
    order = [[0, 1, 2], [0, 1, 2], [2, 1, 0], [0, 2, 1], [1, 0, 2]][random.integers(5)]
    gains, kept = colour(*np.exp(random.normal(0, 0.1, 3))), random.uniform(0.3, 1.2)
    power = random.uniform(0.85, 1.4)
    seen, wanted = (
        np.maximum(mix(luma(each), each[order], kept), 0) ** power * gains
        for each in (layers[:3], layers[3:])
    )
    return Lesson(seen, wanted, colour_weight=0.5)


def _taught(colour_weight: float, share_behind: float = 0) -> Make:
    def make(layers: Array, shelves: Shelves, random: Random) -> Lesson:
        seen, wanted = layers[:3], layers[3:]
        if random.random() < 0.5:
            gains = colour(*np.exp(random.normal(0, 0.02, 3) + random.normal(-0.05, 0.1)))
            seen, wanted = seen * gains, wanted * luma(gains)
        if random.random() < 0.3:
            # The same scene on a better day.
            seen = mix(seen, wanted, random.uniform(0, 0.4))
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
_MIST = (as_mist, without_violet, *_AIR)
_HAZE = (as_mist, without_violet, with_deep_shadows, with_detail)
_WATER = (with_open_water, without_violet, without_salmon, with_water_detail)
_NIGHT = (with_night_detail,)


class Kind(NamedTuple):
    shelf: str
    share: float
    make: Make
    touch_ups: tuple[TouchUp, ...] = ()
    guess: Callable[[Array], Array] | None = None
    """The transmission, where it is not known."""
    boldness: float = 1
    """How much worse too little contrast is than usual."""
    is_veiled: bool = True

    @property
    def is_clear(self) -> bool:
        return self.boldness == 0


def _clear_kind(shelf: str, share: float, make: Make) -> Kind:
    return Kind(shelf, share, make, boldness=0, is_veiled=False)


_REEF, _AIR_GUESS, _WATER_GUESS = "paired water", guessed_in_air, guessed_in_water
KINDS = {
    "clear day": _clear_kind("day", 27, _clear),
    "clear outdoors": _clear_kind("outdoor", 6, _clear),
    "clear but pale": _clear_kind("pale", 2.5, _untouched),
    "clear night": _clear_kind("night", 2, _untouched),
    # Or the scenes of a paired set would themselves become a sign of haze.
    "clear truth": _clear_kind("clear truth", 2, _untouched),
    "street lamps": _clear_kind("outdoor", 2, _by_night),
    "bare surface": _clear_kind("day", 4, _bare),
    "open road": _clear_kind("outdoor", 3, _road),
    "open sky": _clear_kind("day", 1, _sky),
    "nearly black": _clear_kind("day", 0.5, _black),
    "lone subject": Kind("day", 5, _simulated(media.lone_subject), (with_detail,), boldness=1.2),
    "fog": Kind("day", 3.5, _simulated(media.fog), _AIR),
    "fog behind": Kind("day", 6, _simulated(media.fog, 1), _AIR, boldness=2.5),
    "distant haze": Kind("outdoor", 6, _simulated(media.distant_haze, 0.45), _HAZE[2:], boldness=2),
    "indoor haze": Kind("day", 5, _simulated(media.indoor_haze), boldness=0.4),
    "smoke": Kind("day", 2.5, _simulated(media.smoke), _AIR),
    "sand": Kind("day", 2.5, _simulated(media.sand, 0.08), _AIR),
    "water": Kind("day", 2, _simulated(media.water), _AIR),
    "water behind": Kind("day", 1.5, _simulated(media.water, 1), _AIR, boldness=2.5),
    "reef": Kind(_REEF, 4, _on_a_reef(media.water), _AIR),
    "tinted reef": Kind(_REEF, 6, _on_a_reef(media.only_tinted), _WATER[:3], _WATER_GUESS, 0.5),
    "red filter": Kind(_REEF, 2.5, _filtered_pair, _WATER[1:], _WATER_GUESS),
    "milky water": Kind(_REEF, 5.5, _on_a_reef(media.milky), boldness=0.05),
    "mud": Kind(_REEF, 4, _on_a_reef(media.mud), (with_detail,), _WATER_GUESS),
    "lamp": Kind("day", 1, _simulated(media.lamp_lit)),
    "lamp on a reef": Kind(_REEF, 1.5, _on_a_reef(media.lamp_lit)),
    "lamp on a pair": Kind(_REEF, 1.2, _lamp_on_pair, _WATER[1:3]),
    "dim": Kind("day", 3, _simulated(media.dim), boldness=0.2, is_veiled=False),
    "night haze": Kind("night", 1.5, _simulated(media.night_haze), _NIGHT, boldness=2),
    "fog with lamps": Kind("outdoor", 2, _simulated(media.night_haze), _NIGHT, boldness=2),
    "paired water": Kind(_REEF, 20, _pair, _WATER, _WATER_GUESS, 0.35),
    "graded water": Kind(_REEF, 5, _graded_pair, _WATER, _WATER_GUESS, 0.5),
    "paired haze": Kind("paired haze", 21, _pair, (), _AIR_GUESS, 0.1),
    "paired dim": Kind("paired dim", 7, _dim_pair, boldness=0.05, is_veiled=False),
    "real fog": Kind("real fog", 12, _taught(0.5, 0.45), _MIST, _AIR_GUESS, 2),
    "real haze": Kind("real haze", 5, _taught(0.5, 0.3), _HAZE, _AIR_GUESS, 2),
    "from a car": Kind("real fog", 3.5, _from_a_car, _MIST, _AIR_GUESS, 2),
    "real smoke": Kind("real smoke", 1.2, _taught(0.4), _MIST, _AIR_GUESS),
    "real sand": Kind("real sand", 2.5, _taught(0.6), (as_sand, *_MIST[1:]), _AIR_GUESS),
    "real water": Kind("real water", 4, _taught(0.4), _WATER, _WATER_GUESS, 1.3),
    "real night haze": Kind("real night_haze", 3.5, _under_other_lamps, _NIGHT, _AIR_GUESS, 2.5),
}
CLASSIFIER_KINDS = KINDS | {
    "one colour": _clear_kind("one colour", 6, _vivid),
    "painted wall": _clear_kind("day", 2, _wall),
    # Or leaves would themselves become a sign of clear air.
    "one colour in fog": Kind("one colour", 2, _simulated(media.fog)),
    "one colour down a path": Kind("one colour", 2, _simulated(media.fog_down_a_path)),
}
"""Only the classifier knows what things look like, so only it can tell a lawn from green water."""


def possible_kinds(shelves: Shelves, kinds: dict[str, Kind] = KINDS) -> list[str]:
    return [name for name, kind in kinds.items() if kind.shelf in shelves]


def draw_kind(shelves: Shelves, random: Random) -> str:
    names = possible_kinds(shelves)
    shares = np.array([KINDS[name].share for name in names])
    return names[random.choice(len(names), p=shares / shares.sum())]


def give(name: str, shelves: Shelves, random: Random, with_target: bool = True) -> Lesson:
    """Its target has only every other pixel each way, which is all that the loss looks at."""
    kind = CLASSIFIER_KINDS[name]
    lesson = kind.make(take(shelves[kind.shelf], random), shelves, random)
    seen, wanted = (np.clip(each, 0, 1) for each in (lesson.seen, lesson.wanted))
    lesson.seen, lesson.wanted = seen.astype(np.float32), wanted.astype(np.float32)
    if kind.guess and with_target:
        lesson.transmission = kind.guess(lesson.seen)
        farthest = lesson.transmission <= lesson.transmission.min() + 0.05
        lesson.light = lesson.seen[:, farthest].mean(axis=1)
    # Without its colour, clear water is a clear picture.
    if random.random() < _GREY_SHARE and kind.guess is not guessed_in_water:
        lesson = in_grey(lesson)
    clean = np.ascontiguousarray(lesson.seen[:, ::2, ::2])
    lesson = filmed(lesson, random, kind.is_clear)
    lesson.wanted = np.ascontiguousarray(lesson.wanted[:, ::2, ::2])
    for touch_up in kind.touch_ups if with_target else ():
        lesson.wanted = touch_up(clean, lesson.wanted).astype(np.float32)
    if lesson.foreground is not None:
        lesson.wanted = mix(lesson.wanted, clean, lesson.foreground[::2, ::2])
    return lesson
