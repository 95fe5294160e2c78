"""Read the TIFFs that Pillow reads at only 8 bits, or not at all."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags

from unhaze.errors import UnhazeError
from unhaze.media.reading.limits import MAX_STILL_PIXELS, check_size, too_large
from unhaze.media.still import SEVERAL_PICTURES, Still

if TYPE_CHECKING:
    from tifffile import TiffPage

Tag = ExifTags.Base

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_WHITE_IS_ZERO, _GREY, _RGB, _CMYK = 0, 1, 2, 5
_COLOURS = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3, _CMYK: 4}
_PREMULTIPLIED, _STRAIGHT_ALPHA = 1, 2
_MOST_SAMPLES = 4 * MAX_STILL_PIXELS

# It logs the flaws that it reads past, which would print lines of their own.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def tiff_samples(path: Path) -> NDArray[Any]:
    """Grey or RGB with any alpha last, or CMYK, before the orientation is applied."""
    with _first_page(path) as page:
        return _samples(path, page)


def read_rare_tiff(path: Path) -> Still:
    """Such as a big-endian BigTIFF, or 16-bit grey with alpha."""
    with _first_page(path) as page:
        if page.photometric == _CMYK:
            raise _unsupported(path)
        tags = {tag.code: tag.value for tag in page.tags}
        still = Still.of_samples(_samples(path, page))
        warnings = [SEVERAL_PICTURES] * (len(page.parent.pages) > 1)
    orientation = tags.get(Tag.Orientation, 1)
    turned = replace(still, orientation=orientation if isinstance(orientation, int) else 1)
    xmp, profile = (tags.get(tag) for tag in (Tag.XMLPacket, Tag.InterColorProfile))
    return Still(
        turned.upright(still.pixels),
        None if still.alpha is None else turned.upright(still.alpha),
        xmp=xmp if isinstance(xmp, bytes) else None,
        profile=profile if isinstance(profile, bytes) else None,
        warnings=[*warnings, "left out: any EXIF and other tags of this rare kind of TIFF"],
    )


def tiff_history(path: Path) -> str:
    with _first_page(path) as page:
        return str(page.tags.valueof(Tag.ImageHistory, ""))


@contextmanager
def _first_page(path: Path) -> Iterator["TiffPage"]:
    import tifffile  # Slow to import.

    try:
        with path.open("rb") as file, tifffile.TiffFile(file) as tiff:
            yield tiff.pages.first
    except (tifffile.TiffFileError, ArithmeticError, LookupError, TypeError) as error:
        raise ValueError("its tags and its pixels do not agree") from error


def _samples(path: Path, page: "TiffPage") -> NDArray[Any]:
    planes, _, height, width, channels = page.shaped
    check_size(path, width, height, MAX_STILL_PIXELS)
    if max(page.size, math.prod(page.chunks)) > _MOST_SAMPLES:
        raise too_large(path, MAX_STILL_PIXELS)
    colours = _COLOURS.get(page.photometric, math.inf)
    if colours > planes * channels or page.dtype not in (np.uint8, np.uint16):
        raise _unsupported(path)
    stored = page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3)
    # Some programs write RGB's alpha without saying what it is.
    extra = page.extrasamples[0] if page.extrasamples else _STRAIGHT_ALPHA
    has_alpha = colours < min(planes * channels, 4) and extra in (_PREMULTIPLIED, _STRAIGHT_ALPHA)
    samples = stored.reshape(height, width, -1)[..., : int(colours) + has_alpha]
    top, bits, held = np.iinfo(samples.dtype).max, page.bitspersample, 8 * samples.itemsize
    if bits < held:
        samples = np.rint(samples * np.float32(top / (2**bits - 1))).astype(samples.dtype)
    if page.photometric == _WHITE_IS_ZERO:
        samples[..., 0] = ~samples[..., 0]
    if has_alpha and extra == _PREMULTIPLIED:
        straight = samples[..., :-1] * (top / np.maximum(samples[..., -1:], 1, dtype=np.float32))
        samples[..., :-1] = np.rint(straight).clip(0, top)
    return samples[..., 0] if samples.shape[2] == 1 else samples


def _unsupported(path: Path) -> UnhazeError:
    return UnhazeError(f"{path}: a TIFF must be grey, RGB or CMYK, with samples of 8 to 16 bits")
