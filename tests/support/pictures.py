"""Stored pictures in each of the layouts that the kernels read."""

from dataclasses import replace

import numpy as np

from unhaze_kernels.render import picture as stored
from unhaze_kernels.render.plain import write_rgb

BT601, BT709 = (0.299, 0.114), (0.2126, 0.0722)
FORMATS = {
    "yuv420": (stored.YUV420, np.uint8, stored.yuv_coding(*BT709, 8, False)),
    "yuv422 full": (stored.YUV422, np.uint8, stored.yuv_coding(*BT601, 8, True)),
    "yuv420 10-bit": (stored.YUV420, np.uint16, stored.yuv_coding(*BT709, 10, False)),
    "yuv444": (stored.YUV444, np.uint8, stored.yuv_coding(*BT601, 8, False)),
    "bgr": (stored.BGR, np.uint8, stored.rgb_coding(255)),
    "rgb 16-bit": (stored.RGB, np.uint16, stored.rgb_coding(65535)),
    "rgb float": (stored.RGB, np.float32, stored.rgb_coding(1)),
}


def store(name, rgb):
    """`rgb` on 0..1, in rows with some padding after them."""
    layout, dtype, coding = FORMATS[name]
    height, width, _ = rgb.shape
    chroma = (-(-height >> layout.chroma_shift_y), -(-width >> layout.chroma_shift_x))
    shapes = [(height, 3 * width)] if layout.order else [(height, width), chroma, chroma]
    planes = tuple(np.zeros((rows, columns + 3), dtype) for rows, columns in shapes)
    picture = stored.Picture(planes, width, height, layout, coding)
    write_rgb(rgb.astype(np.float32), picture, picture)
    return picture


def blank(picture):
    return replace(picture, planes=tuple(np.zeros_like(plane) for plane in picture.planes))


def levels_apart(first, second):
    top = first.coding.limits.max()
    pairs = zip(first.visible(), second.visible(), strict=True)
    return max(abs(a.astype(float) - b).max() for a, b in pairs) * 255 / top


def random_picture(name, width, height):
    """Luma noise that reaches black and white, in colours that subsampling keeps within gamut."""
    random = np.random.default_rng(width)
    luma = random.uniform(-0.1, 1.1, (height, width, 1)).clip(0, 1)
    tint = random.uniform(-1, 1, (height, width, 3))
    is_subsampled = FORMATS[name][0].chroma_shift_x
    if is_subsampled:
        luma[:, width // 2 :] = 0.3 + 0.4 * luma[:, width // 2 :]
        tint[:, : width // 2 + 2] = 0
    return store(name, luma + tint * (0.15 if is_subsampled else np.minimum(luma, 1 - luma)))
