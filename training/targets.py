"""Our taste, where a truth or a recipe has none: blue water, no violet, and visible detail."""

import numpy as np

from training.planes import Array, blur, colour, exposed, fade, luma, mix

# Faint detail should gain this much, until its mean size reaches the second.
DETAIL_GAIN, ENOUGH_DETAIL = 2.9, 0.058
# By night the lamps are the contrast that counts, and they have much already.
_ENOUGH_BY_NIGHT = 0.11


def _blueness(picture: Array) -> Array:
    """1 for blue and teal, and 0 for green, yellow and grey."""
    red, green, blue = picture
    strongest = picture.max(axis=0) + 0.02
    return fade((blue - green) / strongest, -0.25, 0) * fade((blue - red) / strongest, 0.1, 0.3)


def open_water(light: Array) -> Array:
    """Blue water stays blue. Other water turns paler, and green leans to teal."""
    grey, blue = luma(light), _blueness(light)
    green = fade(light[1] - light[0], 0.05, 0.25)
    paler = mix(grey, light, 0.33) + colour(-0.1, 0.01, 0.14) * grey * green
    return mix(paler, mix(grey, light, 0.9), blue) * (0.45 / (grey + 0.02)) ** 0.3


def with_open_water(seen: Array, wanted: Array) -> Array:
    """Where there is nothing but water, it gets the colour of `open_water`."""
    grey, smooth = luma(seen), blur(seen, 1)
    is_open = fade(blur(abs(grey - blur(grey, 1)), 1.5), 0.007, 0.0025)
    water, brighter = open_water(smooth), luma(wanted)
    kept = brighter + (water - luma(water)) * np.sqrt((brighter + 0.02) / (luma(water) + 0.02))
    return mix(wanted, kept, is_open * (0.6 + 0.4 * _blueness(smooth)))


def livelier(seen: Array, wanted: Array) -> Array:
    """Chosen truths under water are often darker than their input, and short of white and black."""
    grey = luma(wanted)
    low, high = np.percentile(grey[::2, ::2], [0.5, 99.5]).tolist()
    gain = min(0.85 / (high - low + 0.01), 1.6)
    if gain > 1:
        wanted = wanted + (grey - low) * (0.5 * (gain - 1)) - 0.4 * low
    # They also keep some of the water's colour on the things in it.
    things = blur(abs(grey - blur(grey, 1)), 1.5) + 1e-4
    cast = np.einsum("cyx,yx->c", wanted - luma(wanted), things) / (things * grey + 1e-5).sum()
    wanted = wanted - colour(*cast) * (0.4 * (cast[0] < 0)) * grey
    wanted = wanted * colour(1.01, 1, 0.97)
    least = min(0.91 * float(luma(seen).mean()), 0.47)
    return exposed(np.maximum(wanted, 0), max(float(grey.mean()), least))


def without_violet(seen: Array, wanted: Array) -> Array:
    """Taking out green leaves magenta. Rock should be brown instead, and water blue."""
    gained = np.maximum(magenta(wanted, -0.01) - magenta(seen), 0) * 0.9
    is_red = fade(wanted[0] - wanted[2], -0.04, 0.02)
    shift = np.stack([is_red - 1, np.zeros_like(gained), -is_red]) * gained * 1.3
    return wanted + shift - luma(shift)


def without_salmon(seen: Array, wanted: Array) -> Array:
    """Many truths run on from cyan into rust. Only what stood out as redder may stay red."""
    had, has = (blur(each[0] - 1.4 * each[1] + 0.4 * each[2], 2) for each in (seen, wanted))
    allowed = 0.01 + np.maximum(had, 0) + 0.5 * np.maximum(had - had.mean() - 0.05, 0)
    shift = colour(-0.75, 0, 0) * np.maximum(has - allowed, 0)
    return wanted + shift - luma(shift)


def with_less_tint(seen: Array, wanted: Array, kept: float, is_veil: Array) -> Array:
    """A tinted veil should get paler, and not deeper in colour. Things in it keep their own."""
    had, has = (blur(picture - luma(picture), 7) for picture in (seen, wanted))
    before, after = (np.sqrt((tint * tint).sum(axis=0)) + 1e-3 for tint in (had, has))
    return wanted - has * (np.maximum(1 - kept * before / after, 0) * is_veil)


def as_mist(seen: Array, wanted: Array) -> Array:
    smooth = blur(seen, 3)
    # Mist leans to blue or to orange, and whatever leans to green is leaves.
    leafy = fade(smooth[1] - np.maximum(smooth[2], smooth[0] - 0.01), 0.005, 0.025)
    return with_less_tint(seen, wanted, 0.85, fade(smooth.min(axis=0), 0.25, 0.4) * (1 - leafy))


def not_too_dark(seen: Array, wanted: Array, kept: float = 0.86) -> Array:
    """Taking off a veil darkens, which only a bright picture can afford."""
    before = float(luma(seen).mean())
    least = max(kept * before, min((kept + 0.08) * before, 0.35))
    return exposed(np.maximum(wanted, 0), max(float(luma(wanted).mean()), least))


def with_deep_shadows(seen: Array, wanted: Array) -> Array:
    """Thin haze shows most in the shadows. They go darker than in fog, and the lights do not."""
    grey = np.maximum(luma(wanted), 0)
    bright = float(np.percentile(grey[::2, ::2], 85)) + 0.01
    return not_too_dark(seen, wanted * np.minimum(grey / bright, 1) ** 0.22, 0.77)


def as_sand(seen: Array, wanted: Array) -> Array:
    return with_less_tint(seen, wanted, 0.08, 1)


def magenta(picture: Array, beyond: float = 0) -> Array:
    return np.maximum(np.minimum(picture[0], picture[2]) - picture[1] - beyond, 0)


def with_detail(seen: Array, wanted: Array, enough: float = ENOUGH_DETAIL) -> Array:
    before, after = (grey - blur(grey, 1.5) for grey in (luma(seen), luma(wanted)))
    had, has = blur(abs(before), 2), blur(abs(after), 2)
    needs = np.minimum(DETAIL_GAIN * had, enough) * fade(had, 0.001, 0.003)
    return wanted + after * np.clip(needs / (has + 1e-4) - 1, 0, 2)


def with_night_detail(seen: Array, wanted: Array) -> Array:
    return with_detail(seen, wanted, _ENOUGH_BY_NIGHT)


def with_water_detail(seen: Array, wanted: Array) -> Array:
    return with_detail(seen, wanted, 0.75 * ENOUGH_DETAIL)
