"""Turn YCgCo, which neither the kernels nor FFmpeg's scaler can read, into BT.709."""

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange

from unhaze.engine.frames import BT709, plane_rows
from unhaze.media.pixels import depth_of

_YCGCO = 8
# Red, green and blue less Y, from Cg and Co.
_RGB = np.array([[-1, 1], [1, 0], [-1, -1]])
_LUMA = np.array([0.2126, 0.7152, 0.0722]) @ _RGB
_CHROMA = np.array([(_RGB[2] - _LUMA) / 1.8556, (_RGB[0] - _LUMA) / 1.5748])


def without_ycgco(frame: VideoFrame) -> VideoFrame:
    if frame.colorspace != _YCGCO or len(frame.planes) < 3:
        return frame
    frame.make_writable()  # The decoder still refers to its own copy.
    depth = depth_of(frame)
    luma, *chroma = (
        plane_rows(plane, np.uint8 if depth == 8 else np.uint16)[:, : plane.width]
        for plane in frame.planes[:3]
    )
    middle, top = 1 << (depth - 1), (1 << depth) - 1
    green_and_orange = np.dstack(chroma).astype(np.float32) - middle
    change = green_and_orange @ _LUMA.astype(np.float32)
    for axis, length in enumerate(luma.shape):
        change = change.repeat(-(-length // change.shape[axis]), axis)
    luma[:] = np.rint(luma + change[: frame.height, : frame.width]).clip(0, top)
    # In limited range, H.273 gives Cg and Co the scale of luma.
    is_full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
    for plane, weights in zip(chroma, _CHROMA * (1 if is_full else 224 / 219), strict=True):
        plane[:] = np.rint(green_and_orange @ weights.astype(np.float32) + middle).clip(0, top)
    frame.colorspace = BT709
    return frame
