"""Put the restored picture in EXIF's thumbnail, which file browsers show in its place."""

import io
import struct
from typing import Any

from numpy.typing import NDArray
from PIL import ExifTags, Image

Tag = ExifTags.Base

_USUAL_SIDE, _LONGEST_SIDE = 160, 512
_QUALITIES = (85, 70, 50, 30)


def with_thumbnail(tiff: bytes, pixels: NDArray[Any], largest: float) -> bytes:
    """`tiff` is EXIF without its prefix, `pixels` have 8 bits, and `largest` limits the result.

    Nothing else moves, since makers' notes point to places in it.
    """
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (first,) = struct.unpack_from(f"{order}I", tiff, 4)
        link = first + 2 + 12 * struct.unpack_from(f"{order}H", tiff, first)[0]
        (table,) = struct.unpack_from(f"{order}I", tiff, link)
        count = struct.unpack_from(f"{order}H", tiff, table)[0] if table else 0
        entries = range(table + 2, table + 2 + 12 * count, 12)
        places = {struct.unpack_from(f"{order}H10x", tiff, at)[0]: at + 8 for at in entries}
    except struct.error:
        return tiff
    result = bytearray(tiff)
    if Tag.JpegIFOffset in places and Tag.JpegIFByteCount in places:
        (start,) = struct.unpack_from(f"{order}I", tiff, places[Tag.JpegIFOffset])
        (length,) = struct.unpack_from(f"{order}I", tiff, places[Tag.JpegIFByteCount])
        if not tiff.startswith(b"\xff\xd8", start):
            return tiff
        old = tiff[start : start + length]
        is_last = not tiff[start + length :].strip(b"\0\xff")
        if new := _thumbnail(pixels, old, largest - start if is_last else length):
            result[start : start + len(old)] = new.ljust(len(old), b"\0")
            struct.pack_into(f"{order}I", result, places[Tag.JpegIFByteCount], len(new))
            return bytes(result[: start + len(new)] if is_last else result)
        result[start : start + len(old)] = bytes(len(old))
    elif Tag.StripOffsets not in places:
        return tiff
    # With no thumbnail, a browser makes its own.
    result[link : link + 4] = bytes(4)
    return bytes(result)


def _thumbnail(pixels: NDArray[Any], old: bytes, room: float) -> bytes | None:
    try:
        side = max(Image.open(io.BytesIO(old), formats=["JPEG"]).size)
    except (OSError, Image.DecompressionBombError):
        side = _USUAL_SIDE
    picture = Image.fromarray(pixels)
    picture.thumbnail((min(side, _LONGEST_SIDE),) * 2)
    for quality in _QUALITIES:
        file = io.BytesIO()
        picture.save(file, "JPEG", quality=quality, optimize=True)
        if file.tell() <= room:
            return file.getvalue()
    return None
