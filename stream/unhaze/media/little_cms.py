"""Little CMS, by way of imagecodecs: Pillow's binding takes neither 16-bit colour nor floats.

It is imported late, since most stills need none of it. Failures are raised as ValueError.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Chromaticities = Sequence[float]
"""The x and y of white, red, green and blue, in the order of PNG's."""

SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
PERCEPTUAL, RELATIVE_COLORIMETRIC = 0, 1


class Profile(NamedTuple):
    content: bytes
    channels: Literal["gray", "rgb", "cmyk"]


def transformed(
    picture: NDArray[Any], source: Profile, target: Profile, dtype: Any, intent: int
) -> NDArray[Any]:
    """Floats are not clipped to the target's gamut, if it is given by a matrix."""
    import imagecodecs

    try:
        return imagecodecs.cms_transform(
            np.ascontiguousarray(picture),
            source.content,
            target.content,
            colorspace=source.channels,
            outcolorspace=target.channels,
            outdtype=dtype,
            intent=intent,
        )
    except imagecodecs.CmsError as error:
        raise ValueError("the colour profile cannot be used") from error


def named_profile(name: Literal["srgb", "adobergb"]) -> Profile:
    return Profile(_made(name), "rgb")


def grey_profile(gamma: float) -> Profile:
    return Profile(_made("gray", gamma=gamma), "gray")


def rgb_profile(gamma: float, chromaticities: Chromaticities = SRGB_CHROMATICITIES) -> Profile:
    white, *primaries = ((x, y, 1.0) for x, y in np.reshape(chromaticities, (4, 2)))
    numbers = [number for primary in primaries for number in primary]
    return Profile(_made("rgb", whitepoint=white, primaries=numbers, gamma=gamma), "rgb")


def _made(kind: str, **details: Any) -> bytes:
    import imagecodecs

    try:
        return imagecodecs.cms_profile(cast(Any, kind), **details)
    except imagecodecs.CmsError as error:
        raise ValueError("these colours make no profile") from error
