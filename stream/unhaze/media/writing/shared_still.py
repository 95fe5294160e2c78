"""A still that every device shows alike, and that does not say where it was taken."""

import struct
from contextlib import suppress

import numpy as np
from PIL import ExifTags, Image

from unhaze.media.colour_space import as_srgb
from unhaze.media.little_cms import named_profile
from unhaze.media.still import Still
from unhaze.media.writing.still import eight_bits

Tag = ExifTags.Base

# Only what is known to be harmless is kept: makers' notes, XMP and captions can all hold a place.
_CREDITS = (Tag.Artist, Tag.Copyright)
_DATE = (Tag.DateTimeOriginal, Tag.SubsecTimeOriginal)


def for_sharing(still: Still) -> Still:
    """Upright 8-bit sRGB, with no tags but the date and the photographer's credits."""
    pixels = as_srgb(still).as_rgb()
    pixels = pixels if pixels.itemsize == 1 else eight_bits(pixels)
    if still.alpha is not None:
        # On white, since dropping the transparency would show what someone has rubbed out.
        opacity = still.upright(still.alpha)[..., None] / np.float32(
            np.iinfo(still.alpha.dtype).max
        )
        pixels = np.rint(255 - (255 - pixels) * opacity).astype(np.uint8)
    return Still(
        pixels,
        exif=_harmless(still.exif),
        profile=named_profile("srgb").content,
        warnings=still.warnings,
        provenance=still.provenance,
    )


def _harmless(exif: bytes | None) -> bytes | None:
    with suppress(SyntaxError, ValueError, TypeError, OSError, struct.error):
        theirs, ours = Image.Exif(), Image.Exif()
        theirs.load(exif or b"")
        ours.update({tag: theirs[tag] for tag in _CREDITS if tag in theirs})
        shot = theirs.get_ifd(ExifTags.IFD.Exif)
        if date := {tag: shot[tag] for tag in _DATE if tag in shot}:
            ours[ExifTags.IFD.Exif] = date
        return ours.tobytes() if ours else None
    return None
