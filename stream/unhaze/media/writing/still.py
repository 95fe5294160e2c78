"""Write a still with its alpha, orientation, EXIF and colour profile."""

import io
import math
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.engine.frames import plane_rows
from unhaze.media.jpeg import APP1, EXTENDED_XMP_PREFIX, LARGEST_SEGMENT, XMP_PREFIX, with_parts
from unhaze.media.png import XMP_CHUNK, png_chunk
from unhaze.media.still import MOTION_CLIP, Still
from unhaze.media.writing.exif_thumbnail import with_thumbnail
from unhaze.media.writing.provenance import bmp_with, jpeg_parts_with, text_chunk, webp_with
from unhaze.media.writing.xmp import without_claims

Tag = ExifTags.Base

_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"quality": 95, "exact": True},
    "BMP": {},
}
LOSSY = ("JPEG", "WEBP")
_LONGEST_SIDES = {"JPEG": 65_500, "WEBP": 16_383}
_COMPRESSION_LEVEL = 3
_EXIF_PREFIX = b"Exif\0\0"
_END_OF_PNG_HEADER = 33
_INCHES_PER_METRE = 39.3701
_TIFF_DEFLATE, _TIFF_DIFFERENCES, _TIFF_PLAIN_ALPHA, _TIFF_INCHES = 8, 2, 2, 2


def write_still(still: Still, path: Path, kind: str, quality: int | None = None) -> list[str]:
    """Write what `encode_still` gives, and return its warnings."""
    content, warnings = encode_still(still, kind, quality)
    path.write_bytes(content)
    return warnings


def encode_still(still: Still, kind: str, quality: int | None = None) -> tuple[bytes, list[str]]:
    """The file in Pillow's format `kind`, and warnings about what that cannot hold.

    A `quality` is for the `LOSSY` kinds, and puts a small file before fine detail in the colour.
    """
    if max(still.pixels.shape[:2]) > _LONGEST_SIDES.get(kind, math.inf):
        raise ValueError(f"{kind} holds at most {_LONGEST_SIDES[kind]} pixels a side")
    still, left_out = _fitted(still, kind)
    samples = still.pixels if still.alpha is None else np.dstack([still.pixels, still.alpha])
    if kind == "TIFF":
        content = _tiff(still, samples)
    elif kind == "PNG":
        content = _png(still, samples)
    else:
        tags = {"exif": still.exif, "xmp": still.xmp, "icc_profile": still.profile}
        given = tags | {"dpi": still.dpi}
        options = {name: value for name, value in given.items() if value} | _OPTIONS[kind]
        if quality is not None:
            options |= {"quality": quality, "subsampling": "4:2:0", "optimize": True}
        file = io.BytesIO()
        Image.fromarray(samples).save(file, kind, **options)
        content = _finished(file.getvalue(), still, kind)
    warnings = [f"left out of the {kind} file: {', '.join(left_out)}"] if left_out else []
    if MOTION_CLIP in still.only_in.get(kind, ()):
        warnings.append(f"{MOTION_CLIP} was kept as it is, and is not restored")
    return content, warnings


def _finished(content: bytes, still: Still, kind: str) -> bytes:
    """With what Pillow does not write."""
    if kind == "JPEG":
        return with_parts(content, jpeg_parts_with(still.jpeg, still.provenance))
    if not still.provenance:
        return content
    if kind == "WEBP":
        return webp_with(content, still.pixels.shape[1], len(still.pixels), still.provenance)
    return bmp_with(content, still.provenance)


def _fitted(still: Still, kind: str) -> tuple[Still, list[str]]:
    left_out = [name for own, names in still.only_in.items() if own != kind for name in names]
    if still.alpha is not None and kind in ("JPEG", "BMP"):
        if still.is_partly_transparent:
            left_out.append("the transparency")
        still = replace(still, alpha=None)
    if still.pixels.dtype == np.uint16 and kind not in ("PNG", "TIFF"):
        left_out.append(f"the lower {still.bits - 8} of its {still.bits} bits")
        alpha = None if still.alpha is None else eight_bits(still.alpha)
        still = replace(still, pixels=eight_bits(still.pixels), alpha=alpha)
    largest = {"BMP": 0, "JPEG": LARGEST_SEGMENT}.get(kind, math.inf)
    if still.exif:
        pixels = still.pixels if still.pixels.dtype == np.uint8 else eight_bits(still.pixels)
        tiff, room = still.exif.removeprefix(_EXIF_PREFIX), largest - len(_EXIF_PREFIX)
        still = replace(still, exif=_EXIF_PREFIX + with_thumbnail(tiff, pixels, room))
    if still.xmp and not _has_its_parts(still, kind):
        still = replace(still, xmp=without_claims(still.xmp))
    if still.exif and len(still.exif) > largest and (short := _without_notes(still.exif, largest)):
        left_out.append("the camera maker's notes")
        still = replace(still, exif=short)
    if len(still.exif or b"") > largest or (kind == "TIFF" and not _is_intact(still.exif)):
        left_out.append("the EXIF")
        alpha = None if still.alpha is None else still.upright(still.alpha)
        still = replace(still, exif=None, pixels=still.upright(still.pixels), alpha=alpha)
    if still.xmp and len(XMP_PREFIX + still.xmp) > largest:
        left_out.append("the XMP")
        still = replace(still, xmp=None)
    if still.profile and kind == "BMP":
        left_out.append("the colour profile")
    return still, left_out


def _has_its_parts(still: Still, kind: str) -> bool:
    extended = any(segment.matches(APP1, EXTENDED_XMP_PREFIX) for segment in still.jpeg.segments)
    return kind == "JPEG" and (extended or bool(still.jpeg.appended))


def _without_notes(exif: bytes, largest: float) -> bytes | None:
    """EXIF from a HEIC can be too long for a JPEG, but not because of its date or its place."""
    if not _is_intact(exif):
        return None
    tags = Image.Exif()
    tags.load(exif)
    tags.get_ifd(ExifTags.IFD.Exif).pop(Tag.MakerNote, None)
    short = tags.tobytes()
    return short if len(short) <= largest else None


def _is_intact(exif: bytes | None) -> bool:
    """The other formats copy EXIF unread, but a TIFF is built on it."""
    tags = Image.Exif()
    try:
        tags.load(exif or b"")
        tags.tobytes()
    except (SyntaxError, ValueError, TypeError, struct.error):
        return False
    return True


def eight_bits(samples: NDArray[Any]) -> NDArray[np.uint8]:
    return ((samples.astype(np.uint32) + 128) // 257).astype(np.uint8)


def _png(still: Still, samples: NDArray[Any]) -> bytes:
    chunks = []
    if still.profile:
        chunks.append(b"iCCPprofile\0\0" + zlib.compress(still.profile))
    if still.exif:
        chunks.append(b"eXIf" + still.exif.removeprefix(_EXIF_PREFIX))
    if still.xmp:
        chunks.append(XMP_CHUNK + bytes(4) + still.xmp)
    if still.provenance:
        chunks.append(text_chunk(still.provenance))
    tags = b"".join(map(png_chunk, chunks)) + still.png_chunks
    png = _bare_png(samples, still.dpi)
    return png[:_END_OF_PNG_HEADER] + tags + png[_END_OF_PNG_HEADER:]


def _bare_png(samples: NDArray[Any], dpi: tuple[float, float] | None) -> bytes:
    if samples.dtype == np.uint8:
        file = io.BytesIO()
        Image.fromarray(samples).save(file, "PNG", dpi=dpi, compress_level=_COMPRESSION_LEVEL)
        return file.getvalue()
    # Pillow cannot write 16-bit colour.
    channels = np.atleast_3d(samples).shape[2]
    pixel_format = ("gray16be", "ya16be", "rgb48be", "rgba64be")[channels - 1]
    height, width = samples.shape[:2]
    frame = av.VideoFrame(width, height, pixel_format)
    plane_rows(frame.planes[0], ">u2")[:, : width * channels] = samples.reshape(height, -1)
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, pixel_format
    encoder.options = {"pred": "paeth", "compression_level": str(_COMPRESSION_LEVEL)}
    if dpi:
        encoder.options["dpm"] = str(round(dpi[0] * _INCHES_PER_METRE))
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


def _tiff(still: Still, samples: NDArray[Any]) -> bytes:
    """EXIF is a TIFF without pixels, so add them: Pillow's own writer has no 16-bit colour."""
    samples = np.atleast_3d(samples)
    height, width, channels = samples.shape
    tags = Image.Exif()
    tags.load(still.exif or b"")
    order = tags.endian = tags.endian or "<"
    differences = np.diff(samples, axis=1, prepend=samples.dtype.type(0))
    stored = differences.astype(f"{order}u{samples.itemsize}")
    strip = zlib.compress(stored.tobytes(), _COMPRESSION_LEVEL)
    layout = {
        Tag.ImageWidth: width,
        Tag.ImageLength: height,
        Tag.BitsPerSample: (8 * samples.itemsize,) * channels,
        Tag.Compression: _TIFF_DEFLATE,
        Tag.Predictor: _TIFF_DIFFERENCES,
        Tag.PhotometricInterpretation: 2 if channels > 2 else 1,
        Tag.SamplesPerPixel: channels,
        Tag.RowsPerStrip: height,
        Tag.StripOffsets: 0,  # Pillow counts this one from the end of the tags.
        Tag.StripByteCounts: len(strip),
        Tag.ExtraSamples: None if still.alpha is None else _TIFF_PLAIN_ALPHA,
        Tag.InterColorProfile: still.profile,
        Tag.XMLPacket: still.xmp,
    }
    if still.provenance:
        earlier = [str(tags[Tag.ImageHistory])] if Tag.ImageHistory in tags else []
        layout[Tag.ImageHistory] = "\n".join([*earlier, still.provenance])
    if still.dpi and Tag.XResolution not in tags:
        tags[Tag.XResolution], tags[Tag.YResolution] = still.dpi
        tags[Tag.ResolutionUnit] = _TIFF_INCHES
    tags.update({tag: value for tag, value in layout.items() if value is not None})
    return tags.tobytes().removeprefix(_EXIF_PREFIX) + strip
