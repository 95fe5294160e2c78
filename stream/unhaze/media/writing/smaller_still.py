"""Crop a still or scale it down, and keep its tags true."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.media.cropping import Crop
from unhaze.media.jpeg import APP13, COMMENT, JpegParts
from unhaze.media.sizes import Bounds
from unhaze.media.still import CAPTIONS, COMMENTS, Still

_LONG = 4
_SIDEWAYS = (5, 6, 7, 8)
_GEOTIFF_PLACEMENT = {33550, 33922, 34264}


def cropped(still: Still, crop: Crop) -> Still:
    height, width = still.pixels.shape[:2]
    shown = (height, width) if still.orientation in _SIDEWAYS else (width, height)
    left, top, across, down = crop.box(*shown)
    if (across, down) == shown:
        return still

    def part(plane: NDArray[Any]) -> NDArray[Any]:
        return still.as_stored(still.upright(plane)[top : top + down, left : left + across])

    pixels = part(still.pixels)
    exif, tags = _with_size(still.exif or b"", (pixels.shape[1], len(pixels)))
    # Maps of gain, depth or heat would no longer line up, and a clip would show what was cut off.
    names = still.only_in.get("JPEG", [])
    lost = ", ".join(name for name in names if name not in (CAPTIONS, COMMENTS))
    words = [each for each in still.jpeg.segments if each.marker in (APP13, COMMENT)]
    stale = ["its GeoTIFF tags place the whole picture"] * bool(tags & _GEOTIFF_PLACEMENT)
    return replace(
        still,
        pixels=pixels,
        alpha=None if still.alpha is None else part(still.alpha),
        exif=exif or None,
        jpeg=JpegParts(words),
        only_in=still.only_in | {"JPEG": [name for name in names if name in (CAPTIONS, COMMENTS)]},
        warnings=still.warnings + stale + [f"left out of the cropped picture: {lost}"] * bool(lost),
    )


def fitted(still: Still, bounds: Bounds) -> Still:
    height, width = still.pixels.shape[:2]
    size = bounds.fit((width, height), is_sideways=still.orientation in _SIDEWAYS)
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
