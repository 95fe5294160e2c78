"""Give a picture whose colours are described by H.273's codes the ICC profile that says the same.

JPEG and TIFF have no place for the codes, and would be shown as sRGB.
"""

import struct
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze.media.still import Still

# The chromaticities of red, green and blue. All have D65 as their white.
_PRIMARIES = {
    1: ("BT.709", [(0.64, 0.33), (0.3, 0.6), (0.15, 0.06)]),
    9: ("BT.2020", [(0.708, 0.292), (0.17, 0.797), (0.131, 0.046)]),
    12: ("Display P3", [(0.68, 0.32), (0.265, 0.69), (0.15, 0.06)]),
}
_D65, _D50 = np.array([0.95046, 1, 1.08906]), np.array([0.9642, 1, 0.8249])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
_PQ, _HLG = 16, 18
_KNEE = 0.6


def as_coded(still: Still, primaries: int, transfer: int) -> Still:
    if transfer in (_PQ, _HLG):
        top = np.iinfo(still.pixels.dtype).max
        table = np.rint(top * _tone_mapped(np.linspace(0, 1, top + 1), transfer))
        warnings = [*still.warnings, "is HDR; its highlights were fitted into an ordinary picture"]
        still = replace(
            still, pixels=table.astype(still.pixels.dtype)[still.pixels], warnings=warnings
        )
    elif still.profile or primaries == 1:
        return still
    is_known = primaries in _PRIMARIES and still.pixels.ndim == 3
    return replace(still, profile=_profile(*_PRIMARIES[primaries]) if is_known else None)


def _tone_mapped(signal: NDArray[Any], transfer: int) -> NDArray[Any]:
    """To sRGB's curve, by way of light in which BT.2408's diffuse white is 1."""
    if transfer == _PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        light = ratio ** (1 / 0.1593017578125) * 10_000 / 203
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = (np.where(signal < 0.5, signal**2 / 3, bright) / 0.265) ** 1.2
    above = np.maximum(light - _KNEE, 0)
    light = np.minimum(light, _KNEE) + above / (1 + above / (1 - _KNEE))
    curved = 1.055 * light ** (1 / 2.4) - 0.055
    return np.asarray(np.where(light < 0.0031308, 12.92 * light, curved))


def _profile(name: str, corners: list[tuple[float, float]]) -> bytes:
    """A version 4 display profile: a matrix, and sRGB's curve."""
    to_xyz = np.array([(x, y, 1 - x - y) for x, y in corners]).T
    to_xyz *= np.linalg.solve(to_xyz, _D65)
    cones = np.diag((_BRADFORD @ _D50) / (_BRADFORD @ _D65))
    adaptation = np.linalg.inv(_BRADFORD) @ cones @ _BRADFORD
    tags = {b"desc": _text(name), b"cprt": _text("None"), b"wtpt": b"XYZ \0\0\0\0" + _fixed(_D50)}
    tags[b"chad"] = b"sf32\0\0\0\0" + _fixed(adaptation)
    for letter, column in zip((b"r", b"g", b"b"), (adaptation @ to_xyz).T, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(column)
        tags[letter + b"TRC"] = b"para\0\0\0\0\0\3\0\0" + _fixed(_SRGB_CURVE)
    table, data, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for tag, value in tags.items():
        table += struct.pack(">4sII", tag, start + len(data), len(value))
        data += value + bytes(-len(value) % 4)
    size, date = start + len(data), (2026, 1, 1, 0, 0, 0)
    header = struct.pack(">I4xI12s6H4s28x", size, 0x04300000, b"mntrRGB XYZ ", *date, b"acsp")
    return (header + _fixed(_D50)).ljust(128, b"\0") + table + data


def _fixed(values: Any) -> bytes:
    return bytes(np.rint(np.ravel(values) * 65_536).astype(">i4").tobytes())


def _text(words: str) -> bytes:
    return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", 2 * len(words), 28) + words.encode(
        "utf-16-be"
    )
