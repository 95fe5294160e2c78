"""A stretch of a clip's time."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Span:
    """Seconds on the frames' own clock, from `start` up to but without `end`. None is no limit."""

    start: Fraction | None = None
    end: Fraction | None = None

    @property
    def is_whole(self) -> bool:
        return self.start is None and self.end is None

    @property
    def limits(self) -> tuple[Fraction | float, Fraction | float]:
        return (
            -math.inf if self.start is None else self.start,
            math.inf if self.end is None else self.end,
        )

    def counted_from(self, origin: Fraction) -> "Span":
        return Span(*(None if at is None else at - origin for at in (self.start, self.end)))


WHOLE = Span()
