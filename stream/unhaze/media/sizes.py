"""A frame that pictures are scaled down to fit."""

import re
from dataclasses import dataclass
from fractions import Fraction

from unhaze.errors import UnhazeError

_SHORTEST_SIDE = 16
_NAMED = {"4k": "2160p", "8k": "4320p"}


@dataclass(frozen=True)
class Bounds:
    width: int
    height: int
    turns: bool = False
    """It stands on end for an upright picture."""

    def fit(
        self,
        size: tuple[int, int],
        is_sideways: bool = False,
        pixel_aspect: Fraction = Fraction(1),
        multiple: int = 1,
    ) -> tuple[int, int]:
        """The stored size at which the picture, as it is shown, fits. Never larger than `size`."""
        shown = size[0] * pixel_aspect, Fraction(size[1])
        is_across = shown[0] < shown[1] if self.turns else is_sideways
        room = (self.height, self.width) if is_across else (self.width, self.height)
        scale = min(room[0] / shown[0], room[1] / shown[1])
        if scale >= 1:
            return size
        most = min(int(room[0] / pixel_aspect), size[0]), min(room[1], size[1])
        width, height = (
            max(min(round(side * scale / multiple), limit // multiple), 1) * multiple
            for side, limit in zip(size, most, strict=True)
        )
        return width, height


def parse_size(value: str | tuple[int, int] | None) -> Bounds | None:
    """Read "1280x720", (1280, 720), or "720p", which is that frame either way up."""
    if value is None:
        return None
    text = "x".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    text = text.strip().lower()
    bounds = Bounds(0, 0)
    if match := re.fullmatch(r"(\d{1,6})p", _NAMED.get(text, text)):
        bounds = Bounds(2 * round(int(match[1]) * 8 / 9), int(match[1]), turns=True)
    elif match := re.fullmatch(r"(\d{1,6}) ?[x×] ?(\d{1,6})", text):
        bounds = Bounds(int(match[1]), int(match[2]))
    if min(bounds.width, bounds.height) < _SHORTEST_SIDE:
        raise UnhazeError(
            f"size must be like 720p or 1280x720, and {_SHORTEST_SIDE} pixels or more a side, "
            f"not {value!r}"
        )
    return bounds
