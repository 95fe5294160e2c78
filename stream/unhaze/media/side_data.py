"""Read what FFmpeg attaches to a frame: how to turn it, and the display it was graded on."""

import struct
from dataclasses import dataclass
from typing import Any, cast

from av import VideoFrame
from av.sidedata.sidedata import SideDataContainer, Type

# The filters that do what a display matrix asks, by the signs of its upper-left four numbers.
_FILTERS = {
    (-1, 0, 0, -1): ("hflip", "vflip"),
    (-1, 0, 0, 1): ("hflip",),
    (1, 0, 0, -1): ("vflip",),
    (0, 1, -1, 0): ("transpose=clock",),
    (0, -1, 1, 0): ("transpose=cclock",),
    (0, 1, 1, 0): ("transpose=cclock_flip",),
    (0, -1, -1, 0): ("transpose=clock_flip",),
}
_NOT_CARRIED = {
    Type.SPHERICAL: "the 360° projection",
    Type.STEREO3D: "the stereo layout",
    Type.A53_CC: "the closed captions",
    Type.DOVI_METADATA: "the Dolby Vision metadata",
    Type.DYNAMIC_HDR_PLUS: "the HDR10+ metadata",
}


@dataclass(frozen=True)
class Orientation:
    matrix: tuple[int, ...]

    @property
    def filters(self) -> tuple[str, ...]:
        a, b, _, c, d = ((value > 0) - (value < 0) for value in self.matrix[:5])
        return _FILTERS.get((a, b, c, d), ())

    @property
    def swaps_sides(self) -> bool:
        return self.matrix[0] == 0 and bool(self.filters)

    @property
    def backwards(self) -> tuple[bool, bool]:
        """Whether the stored columns, and the stored rows, are shown in reverse order."""
        a, b, _, c, d = self.matrix[:5]
        if not self.filters:
            return False, False
        return (b < 0, c < 0) if self.swaps_sides else (a < 0, d < 0)


def side_data_of(frame: VideoFrame) -> Any:
    """`frame.side_data` would tie the frame into a cycle, and keep its pixels from being freed."""
    return cast(Any, SideDataContainer)(frame)


def _unpack(frame: VideoFrame, kind: Type, layout: str) -> tuple[int, ...] | None:
    data = side_data_of(frame).get(kind)
    return None if data is None else struct.unpack_from(layout, bytes(data))


def orientation_of(frame: VideoFrame) -> Orientation | None:
    matrix = _unpack(frame, Type.DISPLAYMATRIX, "9i")
    return Orientation(matrix) if matrix else None


def not_carried(frame: VideoFrame) -> list[str]:
    """The names of what the frame has, and no encoder here can be given."""
    found = side_data_of(frame)
    return [name for kind, name in _NOT_CARRIED.items() if found.get(kind) is not None]


def hdr10_parameters(frame: VideoFrame) -> str:
    """The mastering display and light levels in x265's notation, each after a colon."""
    parameters = ""
    display = _unpack(frame, Type.MASTERING_DISPLAY_METADATA, "22i")
    if display and all(display[1:20:2]) and all(display[20:]):
        values = [top / bottom for top, bottom in zip(display[:20:2], display[1:20:2], strict=True)]
        red, green, blue, white = (
            f"({round(values[at] * 50_000)},{round(values[at + 1] * 50_000)})"
            for at in range(0, 8, 2)
        )
        luminance = f"({round(values[9] * 10_000)},{round(values[8] * 10_000)})"
        parameters += f":master-display=G{green}B{blue}R{red}WP{white}L{luminance}"
    if light := _unpack(frame, Type.CONTENT_LIGHT_LEVEL, "2I"):
        parameters += f":max-cll={light[0]},{light[1]}"
    return parameters
