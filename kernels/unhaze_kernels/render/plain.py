"""Stored pictures to and from full-size float RGB, in plain NumPy, for the references."""

import numpy as np

from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.types import Floats


def read_rgb(picture: Picture) -> Floats:
    """Rows × columns × RGB on 0..1."""
    signal = _read_signal(picture)
    return np.clip(picture.hdr.to_sdr(signal) if picture.hdr else signal, 0, 1)


def write_rgb(
    rgb: Floats, source: Picture, target: Picture, adjustment: Adjustment | None = None
) -> None:
    """`source` supplies the highlights of an HDR picture."""
    if source.hdr:
        rgb = source.hdr.from_sdr(rgb, _read_signal(source))
    if adjustment:
        rgb = np.dstack(adjustment.apply(list(rgb.transpose(2, 0, 1)), source.hdr))
    stored = _transform(rgb, target.coding.from_rgb)
    layout, planes = target.layout, target.visible()
    if layout.order:
        channels = [stored[..., layout.order].reshape(planes[0].shape)]
    else:
        block = (1 << layout.chroma_shift_y, 1 << layout.chroma_shift_x)
        channels = [stored[..., 0], *(_block_means(stored[..., c], *block) for c in (1, 2))]
    for plane, values, limits in zip(planes, channels, target.coding.limits, strict=False):
        plane[...] = np.clip(np.rint(values) if plane.dtype.kind == "u" else values, *limits)


def _read_signal(picture: Picture) -> Floats:
    layout, planes = picture.layout, picture.visible()
    if layout.order:
        stored = planes[0].reshape(picture.height, picture.width, 3)[..., layout.order]
    else:
        rows = np.arange(picture.height)[:, None] >> layout.chroma_shift_y
        columns = np.arange(picture.width) >> layout.chroma_shift_x
        stored = np.dstack([planes[0], *(plane[rows, columns] for plane in planes[1:])])
    return _transform(stored.astype(np.float32), picture.coding.to_rgb)


def _transform(values: Floats, matrix: Floats) -> Floats:
    return np.ascontiguousarray(values @ matrix[:, :3].T + matrix[:, 3], np.float32)


def _block_means(plane: Floats, height: int, width: int) -> Floats:
    even = np.pad(plane, ((0, -plane.shape[0] % height), (0, -plane.shape[1] % width)), "edge")
    means: Floats = even.reshape(len(even) // height, height, -1, width).mean(axis=(1, 3))
    return means
