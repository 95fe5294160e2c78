"""Read the stills of more than 8 bits a sample, which Pillow keeps only for plain grey."""

from pathlib import Path
from typing import Any, cast

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext
from numpy.typing import NDArray
from PIL import ExifTags, Image

from unhaze.media.reading.limits import MAX_STILL_PIXELS
from unhaze.media.reading.tiff import tiff_samples

Tag = ExifTags.Base

_PNG_DEPTH_OFFSET, _PNG_TYPE_OFFSET = 24, 25
_PNG_GREY_WITH_ALPHA = 4


def is_deep(path: Path, image: Image.Image) -> bool:
    if image.format == "PNG":
        return _header(path)[_PNG_DEPTH_OFFSET] == 16
    return image.format == "TIFF" and _tiff_bits(image) > 8


def deep_samples(path: Path, image: Image.Image) -> NDArray[Any]:
    """Grey, RGB or CMYK, with any alpha last, before the orientation is applied."""
    if image.format == "TIFF":
        return tiff_samples(path)
    if image.mode.startswith("I;16"):
        return np.asarray(image).astype(np.uint16)
    samples = decode_with_ffmpeg(
        path, "png", "rgba64le" if image.has_transparency_data else "rgb48le"
    )
    is_grey = _header(path)[_PNG_TYPE_OFFSET] == _PNG_GREY_WITH_ALPHA
    return samples[..., ::3] if is_grey else samples


def decode_with_ffmpeg(path: Path, codec: str, pixel_format: str) -> NDArray[Any]:
    decoder = cast(VideoCodecContext, av.CodecContext.create(codec, "r"))
    decoder.options = {"max_pixels": str(MAX_STILL_PIXELS)}
    for packet in (av.Packet(path.read_bytes()), None):
        for frame in decoder.decode(packet):
            return frame.to_ndarray(format=pixel_format)
    raise EOFError("none of it can be decoded")


def _tiff_bits(tiff: Image.Image) -> int:
    return int(np.max(tiff.getexif().get(Tag.BitsPerSample, 8)))


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PNG_TYPE_OFFSET + 1)
