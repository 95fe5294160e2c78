"""The profile of a still that embeds none, and says in another way that it is not sRGB."""

import struct
from contextlib import suppress

import numpy as np
from PIL import ExifTags, Image

from unhaze.media.little_cms import SRGB_CHROMATICITIES, grey_profile, named_profile, rgb_profile

# DCF's mark for Adobe RGB, in the files that cameras name _DSC0001.JPG.
_INTEROP_INDEX, _ADOBE_RGB = 1, "R03"
# Programs state such gammas for ordinary pictures and for frames of video.
_USUAL_GAMMA, _LOWEST_USUAL_GAMMA, _HIGHEST_USUAL_GAMMA = 2.2, 1.9, 2.45


def implied_profile(image: Image.Image, is_grey: bool) -> bytes | None:
    with suppress(OSError, ValueError, SyntaxError, KeyError, struct.error):
        if image.format == "PNG" and "srgb" not in image.info:
            return _of_png(image, is_grey)
        if image.format in ("JPEG", "MPO") and not is_grey:
            interop = image.getexif().get_ifd(ExifTags.IFD.Interop)
            if interop.get(_INTEROP_INDEX) == _ADOBE_RGB:
                return named_profile("adobergb").content
    return None


def _of_png(image: Image.Image, is_grey: bool) -> bytes | None:
    gamma = 1 / (image.info.get("gamma") or 1 / _USUAL_GAMMA)
    is_usual = _LOWEST_USUAL_GAMMA < gamma < _HIGHEST_USUAL_GAMMA or not 0.5 < gamma < 5
    if is_grey:
        return None if is_usual else grey_profile(gamma).content
    stated = image.info.get("chromaticity", SRGB_CHROMATICITIES)
    # BT.601's primaries are as near to sRGB's as this.
    if is_usual and np.allclose(stated, SRGB_CHROMATICITIES, atol=0.015):
        return None
    return rgb_profile(_USUAL_GAMMA if is_usual else gamma, stated).content
