"""The largest part of a picture that has a given shape."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from unhaze.errors import UnhazeError

if TYPE_CHECKING:
    from unhaze.media.side_data import Orientation

_NUMBER = r"\s*(\d{1,6}(?:\.\d{0,20})?|\.\d{1,20})\s*"
_CROP = re.compile(rf"{_NUMBER}:{_NUMBER}(?:@{_NUMBER})?", re.ASCII)
_NARROWEST = 100


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class Crop:
    """Of the picture as it is shown: upright, and with square pixels."""

    width: int
    height: int
    position: float = 0.5
    """0 is the left or the top, and 1 is the right or the bottom."""

    def __post_init__(self) -> None:
        sides = sorted((self.width, self.height))
        if not (0 < sides[1] <= _NARROWEST * sides[0] and 0 <= self.position <= 1):
            raise _not_a_crop(f"{self.width}:{self.height}@{self.position:g}")

    def __str__(self) -> str:
        """As `parse_crop` reads it."""
        position = f"{self.position:.6f}".rstrip("0").rstrip(".")
        return f"{self.width}:{self.height}" + f"@{position}" * (position != "0.5")

    def box(self, width: int, height: int, pixel_aspect: Fraction = Fraction(1)) -> Box:
        """In the pixels of an upright picture of this size."""
        shape = Fraction(self.width, self.height) / pixel_aspect
        across = min(width, max(1, round(height * shape)))
        down = min(height, max(1, round(width / shape)))
        left, top = (round(spare * self.position) for spare in (width - across, height - down))
        return Box(left, top, across, down)

    def stored_box(
        self,
        size: tuple[int, int],
        turn: "Orientation | None",
        pixel_aspect: Fraction = Fraction(1),
        multiple: int = 1,
    ) -> Box:
        """The same part of a frame that is stored at `size`, and that a player turns."""
        is_sideways = bool(turn and turn.swaps_sides)
        if is_sideways:
            top, left, down, across = self.box(*size[::-1], 1 / pixel_aspect)
        else:
            left, top, across, down = self.box(*size, pixel_aspect)
        backwards = turn.backwards if turn else (False, False)
        starts, lengths = [], []
        for start, length, side, is_backwards in zip(
            (left, top), (across, down), size, backwards, strict=True
        ):
            start = side - length - start if is_backwards else start
            lengths.append(min(length + -length % multiple, side))
            starts.append(min(start, side - lengths[-1]) // multiple * multiple)
        return Box(*starts, *lengths)


def parse_crop(value: "str | Crop | None") -> Crop | None:
    """Read "9:16", "2.39:1", or "9:16@0.3" with a position."""
    if value is None or isinstance(value, Crop):
        return value
    match = _CROP.fullmatch(value) if isinstance(value, str) else None
    if not match:
        raise _not_a_crop(value)
    width, height = Fraction(match[1]), Fraction(match[2])
    if height and (width.denominator, height.denominator) != (1, 1):
        shape = (width / height).limit_denominator(1000)
        width, height = Fraction(shape.numerator), Fraction(shape.denominator)
    try:
        return Crop(int(width), int(height), float(match[3] or 0.5))
    except UnhazeError:
        raise _not_a_crop(value) from None


def _not_a_crop(value: object) -> UnhazeError:
    return UnhazeError(
        f"crop must be a shape from 1:{_NARROWEST} to {_NARROWEST}:1, such as 9:16, "
        f"with any position from 0 to 1, as in 9:16@0.3, not {value!r}"
    )
