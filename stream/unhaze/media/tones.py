"""HDR for an ordinary screen. FFmpeg's scaler takes seconds to prepare this, and shifts hues."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# FFmpeg's codes.
PQ, HLG, BT2020 = 16, 18, 9

_WHITE_NITS, _HLG_PEAK_NITS, _PQ_PEAK_NITS = 203, 1000, 10_000  # ITU-R BT.2408
_HLG_SYSTEM_GAMMA, _SCREEN_GAMMA = 1.2, 2.4
BT2020_LUMA = np.array([0.2627, 0.678, 0.0593], np.float32)
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)
# Light up to this share of white is shown as it is, and all above it shares the rest.
_KNEE = 0.6
BRIGHTEST, _LEVELS = 4, 65_536


def tone_mapped(signal: NDArray[Any], transfer: int, primaries: int) -> NDArray[np.uint8]:
    """From 16-bit RGB in PQ or HLG."""
    light = _lights(transfer).take(signal)
    if transfer == HLG:
        light *= gain_at(np.einsum("...c,c", light, BT2020_LUMA)[..., None], transfer)
    if primaries == BT2020:
        light = light @ _BT2020_TO_BT709.T
    light *= _LEVELS / BRIGHTEST
    return _screen_levels().take(light.astype(np.int32), mode="clip")


def light_of(signal: NDArray[Any], transfer: int) -> NDArray[Any]:
    """By ITU-R BT.2100: PQ's as a share of white, and HLG's as a share of the scene's peak."""
    if transfer == HLG:
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        return np.asarray(np.where(signal <= 0.5, signal**2 / 3, upper))
    power = signal ** (32 / 2523)
    share = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
    return np.asarray(share ** (8192 / 1305) * _PQ_PEAK_NITS / _WHITE_NITS)


def gain_at(luminance: NDArray[Any], transfer: int) -> NDArray[Any]:
    """What turns `light_of` into a share of white."""
    if transfer != HLG:
        return np.ones_like(luminance)
    return np.asarray(luminance ** (_HLG_SYSTEM_GAMMA - 1) * (_HLG_PEAK_NITS / _WHITE_NITS))


def to_bt709(primaries: int) -> NDArray[Any]:
    return _BT2020_TO_BT709 if primaries == BT2020 else np.eye(3)


def shown(light: NDArray[Any]) -> NDArray[Any]:
    """The screen's signal, from 0 to 1, for light as a share of white."""
    rolled_off = _KNEE + (1 - _KNEE) * np.tanh((light - _KNEE) / (1 - _KNEE))
    return np.asarray(np.where(light < _KNEE, light, rolled_off) ** (1 / _SCREEN_GAMMA))


@cache
def _lights(transfer: int) -> NDArray[np.float32]:
    return light_of(np.linspace(0, 1, _LEVELS), transfer).astype(np.float32)


@cache
def _screen_levels() -> NDArray[np.uint8]:
    return np.asarray(np.rint(255 * shown(np.arange(_LEVELS) * BRIGHTEST / _LEVELS)), np.uint8)
