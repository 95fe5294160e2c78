"""Targets for real pictures that have no truth, by plain formulas. Their flaws average out."""

import cv2
import numpy as np

from training.planes import Array, blur, colour, exposed, guided, luma, mix, to_bytes, to_planes

# For each medium: the share of the light's tint that is taken out, and the least transmission.
_AIR = {"fog": (0.25, 0.3), "smoke": (0.3, 0.3), "sand": (0.95, 0.3)}
_VEIL_REMOVED = 0.88


def target_for(picture: Array, medium: str) -> Array:
    """Both are bytes, with the channels last."""
    planes = to_planes(picture)
    if medium == "water":
        wanted = _from_water(planes)
    elif medium == "night_haze":
        wanted = _from_glow(planes)
    else:
        wanted = _from_air(planes, *_AIR.get(medium, _AIR["fog"]))
    return to_bytes(wanted).transpose(1, 2, 0)


def _veil(planes: Array, grey: Array) -> Array:
    """The dark channel (He, Sun, Tang 2009), fitted to the picture's edges."""
    return guided(grey, cv2.erode(planes.min(axis=0), np.ones((7, 7), np.uint8)), 8, 1e-3)


def _from_air(planes: Array, tint_removed: float, least_transmission: float) -> Array:
    dark = blur(planes.min(axis=0), 3)
    light = colour(*planes[:, dark >= np.percentile(dark, 75)].mean(axis=1)) + 0.02
    planes = planes * (luma(light) / light) ** tint_removed
    grey = luma(planes)
    top = float(np.percentile(blur(grey, 2), 97)) + 0.01
    transmission = np.clip(1 - _VEIL_REMOVED * _veil(planes, grey) / top, least_transmission, 1)
    # Colour is raised less than luma, since most of the faint colour in fog is compression.
    wanted = (grey - top) / transmission + top + (planes - grey) / transmission**0.6
    return np.maximum(wanted, 0.3 * planes) * min(max(0.85 / top, 1), 1.3)


def _from_glow(planes: Array) -> Array:
    """At night the veil is the glow of the lamps, and has their colour."""
    grey = luma(planes)
    darkest = [
        guided(grey, cv2.erode(each, np.ones((15, 15), np.uint8)), 10, 4e-3) for each in planes
    ]
    glow = 0.6 * np.clip(np.stack(darkest), 0, 0.8)
    wanted = np.maximum(planes - glow, 0.2 * planes) / (1 - luma(glow))
    return exposed(mix(luma(wanted), wanted, 0.9), float(grey.mean()))


def _from_water(planes: Array) -> Array:
    """A stretch of each channel. A faint red is first helped by green (Ancuti et al. 2018)."""
    means = planes.mean(axis=(1, 2), keepdims=True)
    helped = planes + np.maximum(means[1] - means, 0) / (means[1] + 0.05) * 0.7 * planes[1]
    low, high = (colour(*each) for each in np.percentile(helped, [0.5, 99.5], axis=(1, 2)))
    gain = np.minimum(0.85 / (high - low + 0.02), 3.2)
    stretched = (helped - helped.mean(axis=(1, 2), keepdims=True)) * gain
    grey = luma(stretched)
    level = mix(float(luma(means).item()), 0.46, 0.6)
    return mix(grey, stretched, 0.75) + level * mix(
        colour(1.02, 1, 0.95), means / luma(means), 0.12
    )
