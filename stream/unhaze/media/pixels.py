"""What a frame's pixel format holds, and how to tell FFmpeg's scaler."""

from av import VideoFrame
from av.video.reformatter import ColorRange, Colorspace

from unhaze.engine.frames import BT601, colour_of

_BT2020_CONSTANT_LUMINANCE = 10


def depth_of(frame: VideoFrame) -> int:
    return max(component.bits for component in frame.format.components)


def swscale_matrix(matrix: int) -> int:
    """The scaler has one code for BT.601's two names, and one for BT.2020's two kinds."""
    nearest = {BT601: Colorspace.ITU601, _BT2020_CONSTANT_LUMINANCE: Colorspace.BT2020}
    return nearest.get(matrix, matrix)


def holds_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette


def chroma_of(frame: VideoFrame) -> str:
    if holds_rgb(frame):
        return "444"
    if frame.format.chroma_height(2) == 1 or len(frame.format.components) < 3:
        return "420"
    return "422" if frame.format.chroma_width(2) == 1 else "444"


def is_partly_transparent(frame: VideoFrame) -> bool:
    if not any(component.is_alpha for component in frame.format.components):
        return False
    return bool(frame.to_ndarray(format="rgba")[..., 3].min() < 255)


def is_grey(frame: VideoFrame) -> bool:
    return frame.format.name.startswith(("gray", "ya", "mono"))


def tag_for_scaler(frame: VideoFrame) -> None:
    """So that it reads an untagged frame as players do."""
    if not holds_rgb(frame):
        matrix, full = colour_of(frame)
        frame.colorspace = swscale_matrix(matrix)
        frame.color_range = ColorRange.JPEG if full else ColorRange.MPEG
