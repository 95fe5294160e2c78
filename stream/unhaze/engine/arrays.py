"""Checks users' NumPy arrays, and lets the kernels read and write them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze.errors import UnhazeError
from unhaze_kernels.render.picture import BGR, RGB, Picture, rgb_coding
from unhaze_kernels.types import LUMA_WEIGHTS

Image = NDArray[Any]

# Resizing and colour conversion leave floats a rounding error outside 0..1.
_FLOAT_SLACK = 1e-4


def check_image(image: object) -> None:
    if image is None:
        raise UnhazeError("the image is None: did reading it fail?")
    if not isinstance(image, np.ndarray):
        raise UnhazeError(f"the image must be a NumPy array, not {type(image).__name__}")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))):
        raise UnhazeError(f"the image's shape must be H×W, H×W×3 or H×W×4, not {image.shape}")
    if image.size == 0:
        raise UnhazeError(f"the image is empty: its shape is {image.shape}")
    if image.dtype.kind == "f":
        _check_floats(image)
    elif image.dtype.kind != "u" or image.dtype.itemsize > 2:
        raise UnhazeError(f"the image's type must be uint8, uint16 or float, not {image.dtype}")


def _check_floats(image: Image) -> None:
    low, high = float(image.min()), float(image.max())
    if np.isnan(low):
        raise UnhazeError("the image holds NaN")
    if low < -_FLOAT_SLACK or high > 1 + _FLOAT_SLACK:
        hint = "; divide it by 255" if low >= 0 and 2 < high <= 255 else ""
        raise UnhazeError(f"a float image must lie in 0..1, not {low:g}..{high:g}{hint}")


def three_channels(image: Image) -> Image:
    """Contiguous, of a type that the kernels read; `image` itself where it already is."""
    colours = np.atleast_3d(image)[..., :3]
    dtype = np.float32 if image.dtype.kind == "f" else image.dtype.newbyteorder("=")
    return np.ascontiguousarray(np.broadcast_to(colours, (*colours.shape[:2], 3)), dtype)


def as_picture(colours: Image, bgr: bool) -> Picture:
    height, width, _ = colours.shape
    top = 1 if colours.dtype.kind == "f" else np.iinfo(colours.dtype).max
    layout = BGR if bgr else RGB
    return Picture((colours.reshape(height, -1),), width, height, layout, rgb_coding(top))


def shaped_like(original: Image, colours: Image) -> Image:
    if original.ndim == 3 and original.shape[2] == 4:
        colours = np.dstack([colours, original[..., 3]])
    elif original.shape != colours.shape:
        grey = (colours * LUMA_WEIGHTS).sum(axis=2).reshape(original.shape)
        colours = np.minimum(grey, 1) if original.dtype.kind == "f" else np.rint(grey)
    return colours.astype(original.dtype, copy=False)
