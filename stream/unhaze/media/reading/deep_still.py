"""Read the stills of more than 8 bits a sample, which Pillow keeps only for plain grey."""

from pathlib import Path
from typing import Any, cast

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.errors import UnhazeError
from unhaze.media.reading.limits import MAX_STILL_PIXELS

Tag = ExifTags.Base

_PNG_DEPTH_OFFSET, _PNG_TYPE_OFFSET = 24, 25
_PNG_GREY_WITH_ALPHA = 4
_TIFF_WHITE_IS_ZERO, _TIFF_SEPARATE_PLANES = 0, 2
_BIGTIFF_SIGNATURES = (b"II+\0", b"MM\0+")


def is_deep(path: Path, image: Image.Image) -> bool:
    if image.format == "PNG":
        return _header(path)[_PNG_DEPTH_OFFSET] == 16
    return image.format == "TIFF" and _tiff_bits(image) > 8


def deep_samples(path: Path, image: Image.Image) -> NDArray[Any] | None:
    """None if only Pillow's 8 bits can be had."""
    if image.mode.startswith("I;16"):
        return _deep_grey(image)
    if image.format == "TIFF" and _is_beyond_ffmpeg(path, image):
        if image.getexif().get(Tag.PlanarConfiguration) == _TIFF_SEPARATE_PLANES:
            raise UnhazeError(f"{path}: this layout of 16-bit TIFF, in planes, cannot be read")
        return None
    pixel_format = "rgba64le" if image.has_transparency_data else "rgb48le"
    samples = decode_with_ffmpeg(path, str(image.format).lower(), pixel_format)
    is_grey = image.format == "PNG" and _header(path)[_PNG_TYPE_OFFSET] == _PNG_GREY_WITH_ALPHA
    return samples[..., ::3] if is_grey else samples


def decode_with_ffmpeg(path: Path, codec: str, pixel_format: str) -> NDArray[Any]:
    decoder = cast(VideoCodecContext, av.CodecContext.create(codec, "r"))
    decoder.options = {"max_pixels": str(MAX_STILL_PIXELS)}
    for packet in (av.Packet(path.read_bytes()), None):
        for frame in decoder.decode(packet):
            return frame.to_ndarray(format=pixel_format)
    raise EOFError("none of it can be decoded")


def _is_beyond_ffmpeg(path: Path, tiff: Image.Image) -> bool:
    """It refuses BigTIFF, and gives a black picture for tiles."""
    is_big = _header(path).startswith(_BIGTIFF_SIGNATURES)
    return is_big or Tag.TileWidth in tiff.getexif() or tiff.mode == "CMYK"


def _deep_grey(image: Image.Image) -> NDArray[Any]:
    samples: NDArray[Any] = np.asarray(image).astype(np.uint16)
    if image.format != "TIFF":
        return samples
    if (bits := _tiff_bits(image)) < 16:
        samples = samples << (16 - bits) | samples >> (2 * bits - 16)
    is_negative = image.getexif().get(Tag.PhotometricInterpretation) == _TIFF_WHITE_IS_ZERO
    return ~samples if is_negative else samples


def _tiff_bits(tiff: Image.Image) -> int:
    return int(np.max(tiff.getexif().get(Tag.BitsPerSample, 8)))


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PNG_TYPE_OFFSET + 1)
