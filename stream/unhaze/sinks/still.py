"""Write a still with its alpha, orientation, EXIF and colour profile."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.sources.still import Still

Tag = ExifTags.Base

_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "PNG": {"compress_level": 3},
    "WEBP": {"quality": 95, "exact": True},
    "BMP": {},
}
_EXIF_PREFIX = b"Exif\0\0"
_LARGEST_JPEG_SEGMENT = 65_500
_END_OF_PNG_HEADER = 33
_INCHES_PER_METRE = 39.3701
_TIFF_DEFLATE, _TIFF_DIFFERENCES, _TIFF_PLAIN_ALPHA = 8, 2, 2


def write_still(still: Still, path: Path, kind: str) -> list[str]:
    """Write in Pillow's format `kind`, and return warnings about what that cannot hold."""
    still, left_out = _fitted(still, kind)
    samples = still.pixels if still.alpha is None else np.dstack([still.pixels, still.alpha])
    if kind == "TIFF":
        path.write_bytes(_tiff(still, samples))
    elif samples.dtype == np.uint16:
        path.write_bytes(_deep_png(still, samples))
    else:
        extras = {"exif": still.exif, "icc_profile": still.profile, "dpi": still.dpi}
        options = {name: value for name, value in extras.items() if value} | _OPTIONS[kind]
        if still.xmp:
            options |= {"pnginfo": _png_info(still.xmp)} if kind == "PNG" else {"xmp": still.xmp}
        Image.fromarray(samples).save(path, kind, **options)
    return [f"left out of the {kind} file: {', '.join(left_out)}"] if left_out else []


def _fitted(still: Still, kind: str) -> tuple[Still, list[str]]:
    left_out = []
    if still.alpha is not None and kind in ("JPEG", "BMP"):
        if still.alpha.min() < np.iinfo(still.alpha.dtype).max:
            left_out.append("the transparency")
        still = replace(still, alpha=None)
    if still.pixels.dtype == np.uint16 and kind not in ("PNG", "TIFF"):
        left_out.append("the lower 8 of its 16 bits")
        alpha = None if still.alpha is None else _eight_bits(still.alpha)
        still = replace(still, pixels=_eight_bits(still.pixels), alpha=alpha)
    largest = {"BMP": 0, "JPEG": _LARGEST_JPEG_SEGMENT}.get(kind, float("inf"))
    if len(still.exif or b"") > largest:
        left_out.append("the EXIF")
        still = replace(still, exif=None, pixels=still.upright(still.pixels))
    if len(still.xmp or b"") > largest:
        left_out.append("the XMP")
        still = replace(still, xmp=None)
    if still.profile and kind == "BMP":
        left_out.append("the colour profile")
    if still.exif and not still.exif.startswith(_EXIF_PREFIX):
        still = replace(still, exif=_EXIF_PREFIX + still.exif)
    return still, left_out


def _eight_bits(samples: NDArray[Any]) -> NDArray[np.uint8]:
    return ((samples.astype(np.uint32) + 128) // 257).astype(np.uint8)


def _png_info(xmp: bytes) -> Any:
    from PIL.PngImagePlugin import PngInfo

    info = PngInfo()
    info.add(b"iTXt", _xmp_chunk(xmp))
    return info


def _xmp_chunk(xmp: bytes) -> bytes:
    return b"XML:com.adobe.xmp\0\0\0\0\0" + xmp


def _deep_png(still: Still, samples: NDArray[Any]) -> bytes:
    """Pillow cannot write 16-bit colour, and FFmpeg cannot be given the tags."""
    channels = np.atleast_3d(samples).shape[2]
    pixel_format = ("gray16be", "ya16be", "rgb48be", "rgba64be")[channels - 1]
    height, width = samples.shape[:2]
    frame = av.VideoFrame(width, height, pixel_format)
    rows = np.frombuffer(memoryview(frame.planes[0]), ">u2").reshape(height, -1)
    rows[:, : width * channels] = samples.reshape(height, -1)
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, pixel_format
    encoder.options = {"pred": "paeth", "compression_level": "3"}
    if still.dpi:
        encoder.options["dpm"] = str(round(still.dpi[0] * _INCHES_PER_METRE))
    png = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))

    chunks = []
    if still.profile:
        chunks.append(b"iCCPprofile\0\0" + zlib.compress(still.profile))
    if still.exif:
        chunks.append(b"eXIf" + still.exif.removeprefix(_EXIF_PREFIX))
    if still.xmp:
        chunks.append(b"iTXt" + _xmp_chunk(still.xmp))
    tags = b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return png[:_END_OF_PNG_HEADER] + tags + png[_END_OF_PNG_HEADER:]


def _tiff(still: Still, samples: NDArray[Any]) -> bytes:
    """EXIF is a TIFF without pixels, so add them: Pillow's own writer has no 16-bit colour."""
    samples = np.atleast_3d(samples)
    height, width, channels = samples.shape
    tags = Image.Exif()
    tags.load(still.exif or b"")
    order = tags.endian = tags.endian or "<"
    differences = np.diff(samples, axis=1, prepend=samples.dtype.type(0))
    strip = zlib.compress(differences.astype(samples.dtype.newbyteorder(order)).tobytes(), 3)  # type: ignore[arg-type]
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
    tags.update({tag: value for tag, value in layout.items() if value is not None})
    return tags.tobytes().removeprefix(_EXIF_PREFIX) + strip
