"""Carry a still from its own colour profile to sRGB, which the methods expect, and back."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from unhaze.media.little_cms import (
    RELATIVE_COLORIMETRIC,
    Profile,
    named_profile,
    rgb_profile,
    transformed,
)
from unhaze.media.still import Still

Pixels = NDArray[Any]
Light = NDArray[np.float32]
"""Linear sRGB, or linear grey. Colours that sRGB does not have lie outside 0 to 1."""

_TOP = 65_535
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
# The many profiles of sRGB differ by rounding, and so does a matrix from its own tables.
_SAME_LIGHT = 0.002
# They fit the cache, and are too few for BLAS to wake its threads.
_PIXELS_AT_A_TIME = 16_384
_LARGEST_GAIN = 4


class _Space(Protocol):
    def to_light(self, pixels: Pixels) -> Light: ...

    def from_light(self, light: Light, dtype: np.dtype[Any]) -> Pixels: ...


def as_srgb(still: Still) -> Still:
    """For a screen or a video. Colours that sRGB does not have are clipped."""
    space = _space_of(still)
    if space is None:
        return still
    return replace(still, pixels=_to_srgb(still.pixels, space, still.pixels.dtype), profile=None)


def changed_in_srgb(still: Still, change: Callable[[Pixels], Pixels]) -> Still:
    """`change` sees sRGB. The result has the still's own profile, and its colours beyond sRGB."""
    space = _space_of(still)
    if space is None:
        return replace(still, pixels=change(still.pixels))
    before = _to_srgb(still.pixels, space, np.dtype(np.uint16))
    after, result = change(before), still.pixels.copy()
    srgb = _srgb(_channels(still))
    try:
        for original, old, new, target in _bands(still.pixels, before, after, result):
            light = srgb.to_light(new)
            beyond = _in_any_channel((old == 0) | (old == _TOP))
            if _channels(still) == 3 and beyond.any():
                light[beyond] += _still_beyond_srgb(space.to_light(original[beyond]), light[beyond])
            is_changed = _in_any_channel(old != new)[:, None]
            np.copyto(target, space.from_light(light, result.dtype), where=is_changed)
    except ValueError:
        note = "was converted to sRGB, since its colour profile can only be read from"
        profile = named_profile("srgb").content if _channels(still) == 3 else None
        pixels = _to_srgb(after, srgb, result.dtype)
        return replace(still, pixels=pixels, profile=profile, warnings=[*still.warnings, note])
    return replace(still, pixels=result)


def _in_any_channel(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Many times faster than `any` along so short an axis."""
    return np.asarray(reduce(np.logical_or, holds.T))


def _still_beyond_srgb(original: Light, changed: Light) -> Light:
    """What clipping took from a colour, as far as the change has left it that colour."""
    clipped = original.clip(0, 1)
    old_luminance, new_luminance = ((x @ _LUMINANCE)[:, None] + 1e-6 for x in (clipped, changed))
    old_hue, new_hue = clipped / old_luminance - 1, changed / new_luminance - 1
    kept = (old_hue * new_hue).sum(axis=1) / ((old_hue**2).sum(axis=1) + 1e-6)
    gain = np.minimum(new_luminance / old_luminance, _LARGEST_GAIN)
    return np.asarray((original - clipped) * kept.clip(0, 1)[:, None] * gain)


def _to_srgb(pixels: Pixels, space: _Space, dtype: np.dtype[Any]) -> Pixels:
    result = np.empty(pixels.shape, dtype)
    for source, target in _bands(pixels, result):
        target[:] = _srgb(source.shape[1]).from_light(space.to_light(source), dtype)
    return result


def _bands(*pictures: Pixels) -> Iterator[list[Pixels]]:
    """A few rows of each at a time, as pixels × channels. Those of a contiguous one are views."""
    height, width = pictures[0].shape[:2]
    channels, rows = pictures[0].size // (height * width), max(1, _PIXELS_AT_A_TIME // width)
    for top in range(0, height, rows):
        yield [each[top : top + rows].reshape(-1, channels) for each in pictures]


def _channels(still: Still) -> int:
    return 1 if still.pixels.ndim == 2 else 3


def _space_of(still: Still) -> _Space | None:
    return _parsed(still.profile, _channels(still)) if still.profile else None


@lru_cache(maxsize=8)
def _parsed(profile: bytes, channels: int) -> _Space | None:
    """None for sRGB, and for a profile that is damaged, which viewers also take for sRGB."""
    exact = _LittleCms(profile, channels)
    steps = np.linspace(0, _TOP, 9).astype(np.uint16)
    grid = np.stack(np.meshgrid(*[steps] * channels), axis=-1).reshape(-1, channels)
    try:
        expected = exact.to_light(grid)
    except ValueError:
        return None

    def agrees(space: _Space) -> bool:
        return bool(np.abs(space.to_light(grid) - expected).max() < _SAME_LIGHT)

    if not np.isfinite(expected).all() or np.ptp(expected) < 0.5 or agrees(_srgb(channels)):
        return None
    quick = _CurvesAndMatrix.measured(exact, channels)
    return quick if quick and agrees(quick) else exact


class _LittleCms:
    """For any profile, but several times slower than `_CurvesAndMatrix`."""

    def __init__(self, profile: bytes, channels: int) -> None:
        self._own = Profile(profile, "rgb" if channels == 3 else "gray")
        self._linear = rgb_profile(gamma=1.0)

    def to_light(self, pixels: Pixels) -> Light:
        picture = pixels[None] if self._own.channels == "rgb" else pixels.T
        light = transformed(picture, self._own, self._linear, np.float32, RELATIVE_COLORIMETRIC)
        return light.reshape(-1, 3)[:, : pixels.shape[1]]

    def from_light(self, light: Light, dtype: np.dtype[Any]) -> Pixels:
        picture = np.broadcast_to(light, (1, len(light), 3))
        pixels = transformed(picture, self._linear, self._own, dtype, RELATIVE_COLORIMETRIC)
        return pixels.reshape(light.shape)


class _CurvesAndMatrix:
    """The kind of profile that cameras, phones and editors write."""

    def __init__(self, curves: NDArray[Any], matrix: NDArray[Any]) -> None:
        """Each curve has a channel's light for every 16-bit value, and each row its primary."""
        self._curves, self._matrix = curves.astype(np.float32), matrix.astype(np.float32)
        self._inverse = np.linalg.inv(matrix).astype(np.float32)
        # Looked up by the light's square root, so that the steps are fine where it is dark.
        values = np.arange(_TOP + 1)
        rising = np.maximum.accumulate(curves, axis=1) + values * 1e-18
        deep = np.array([np.interp((values / _TOP) ** 2, curve, values) for curve in rising])
        self._values = {1: np.rint(deep / 257).astype(np.uint8), 2: np.rint(deep).astype(np.uint16)}

    @classmethod
    def measured(cls, space: _Space, channels: int) -> "_CurvesAndMatrix | None":
        ramp = np.arange(_TOP + 1, dtype=np.uint16)[:, None]
        ramps = [space.to_light(ramp * alone) for alone in np.eye(channels, dtype=np.uint16)]
        matrix = np.array([light[-1] for light in ramps], np.float64)
        if not abs(np.linalg.det(matrix)) > 1e-3:
            return None
        return cls(np.array([x @ x[-1] / (x[-1] @ x[-1]) for x in ramps], np.float64), matrix)

    def to_light(self, pixels: Pixels) -> Light:
        curves = self._curves[:, ::257] if pixels.itemsize == 1 else self._curves
        own = [curve.take(values) for curve, values in zip(curves, pixels.T, strict=True)]
        return np.asarray(self._matrix.T @ np.array(own)).T

    def from_light(self, light: Light, dtype: np.dtype[Any]) -> Pixels:
        places = (np.sqrt((self._inverse.T @ light.T).clip(0, 1)) * _TOP + 0.5).astype(np.uint16)
        tables: Any = self._values[dtype.itemsize]
        return np.stack([table.take(at) for table, at in zip(tables, places, strict=True)], axis=1)


@cache
def _srgb(channels: int) -> _CurvesAndMatrix:
    values = np.linspace(0, 1, _TOP + 1)
    curve = np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
    return _CurvesAndMatrix(np.array([curve] * channels), np.eye(channels))
