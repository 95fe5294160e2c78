"""Scale a still down, and keep its tags true."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.media.sizes import Bounds
from unhaze.media.still import Still

_LONG = 4
_GEOTIFF_PLACEMENT = {33550, 33922, 34264}


def fitted(still: Still, bounds: Bounds) -> Still:
    height, width = still.pixels.shape[:2]
    size = bounds.fit((width, height), is_sideways=still.orientation in (5, 6, 7, 8))
    if size == (width, height):
        return still
    # Weighted by opacity, or hidden colours would bleed into the edges.
    weight = still.alpha + np.float32(1e-3) if still.alpha is not None else None
    total = 1 if weight is None else np.maximum(_scaled(weight, size), 1e-3)
    channels = [
        _whole(_scaled(plane if weight is None else plane * weight, size) / total, plane.dtype)
        for plane in np.atleast_3d(still.pixels).transpose(2, 0, 1)
    ]
    exif, tags = _with_size(still.exif or b"", size)
    stale = ["its GeoTIFF tags place the picture at its full size"] * bool(
        tags & _GEOTIFF_PLACEMENT
    )
    return replace(
        still,
        pixels=channels[0] if still.pixels.ndim == 2 else np.dstack(channels),
        alpha=None if weight is None else _whole(np.asarray(total), still.pixels.dtype),
        exif=exif or None,
        warnings=still.warnings + stale,
    )


def _scaled(plane: NDArray[Any], size: tuple[int, int]) -> NDArray[Any]:
    picture = Image.fromarray(plane.astype(np.float32))
    return np.asarray(picture.resize(size, Image.Resampling.LANCZOS))


def _whole(plane: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    result: NDArray[Any] = np.rint(plane).clip(0, np.iinfo(dtype).max).astype(dtype)
    return result


def _with_size(exif: bytes, size: tuple[int, int]) -> tuple[bytes, set[int]]:
    """Also the tags that it has. Nothing moves, since makers' notes point to places in it."""
    tiff = bytearray(exif.removeprefix(b"Exif\0\0"))
    order = "<" if tiff.startswith(b"II") else ">"
    tag, places = ExifTags.Base, {}

    def entries(pointer: int) -> dict[int, int]:
        (table,) = struct.unpack_from(f"{order}I", tiff, pointer)
        (count,) = struct.unpack_from(f"{order}H", tiff, table)
        starts = range(table + 2, table + 2 + 12 * count, 12)
        return {struct.unpack_from(f"{order}H10x", tiff, at)[0]: at for at in starts}

    with suppress(struct.error, KeyError):
        places = entries(4)
        places |= entries(places[ExifTags.IFD.Exif] + 8)
    names = (tag.ImageWidth, tag.ImageLength, tag.ExifImageWidth, tag.ExifImageHeight)
    for name, side in zip(names, size * 2, strict=True):
        if name in places:
            struct.pack_into(f"{order}HII", tiff, places[name] + 2, _LONG, 1, side)
    return exif[: len(exif) - len(tiff)] + tiff, set(places)
