"""Which frames `start` and `end` keep."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from unhaze.engine.option import Number
from unhaze.errors import UnhazeError
from unhaze.media.clip import Clip, time_of
from unhaze.media.reading.damage import clock_time
from unhaze.media.span import Span

Time = float | Fraction | str

_CLOCK = re.compile(r"(?:(?:(\d{1,5}):)?(\d{1,7}):)?(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20}) ?s?")
_LATEST = 10**9
# Matroska rounds times to milliseconds, and so do people.
_SLACK = Fraction(1, 1000)


@dataclass(frozen=True)
class Trim:
    """Seconds after a clip's first frame. A frame at `start` is kept, and one at `end` is not."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None


def parse_trim(start: Time | None, end: Time | None) -> Trim:
    start = 0 if start is None else start
    trim = Trim(_seconds("start", start), None if end is None else _seconds("end", end))
    if trim.end is not None and trim.end <= trim.start:
        raise UnhazeError(f"end must come after start, but {end} is not after {start}")
    return trim


def _seconds(name: str, value: object) -> Fraction:
    if Number(0, _LATEST).holds(value):
        return Fraction(str(value))
    if isinstance(value, str) and (match := _CLOCK.fullmatch(value.strip())):
        parts = [Fraction(part) for part in match.groups() if part]
        if all(part < 60 for part in parts[1:]):
            return sum((part * 60**place for place, part in enumerate(parts[::-1])), Fraction(0))
    raise UnhazeError(f"{name} must be a time such as 90, 1:30 or 0:01:30.5, not {value!r}")


def locate(clip: Clip, trim: Trim, look: Callable[[], None]) -> Span:
    """From the first frame that is kept to the first that is not. It may leave `clip` anywhere."""
    zero, lasts = time_of(clip.first), clip.duration

    def first_frame_from(seconds: Fraction) -> Fraction | None:
        nonlocal lasts
        clip.seek(max(seconds - _SLACK, Fraction(0)))
        for frame in clip:
            look()
            if time_of(frame) - zero > seconds - _SLACK:
                return time_of(frame)
            # A file that is cut off claims to be longer.
            lasts = float(time_of(frame) + frame.duration * clip.time_base - zero)
        return None

    start = first_frame_from(trim.start) if trim.start else zero
    if start is None:
        length = f"; it lasts {clock_time(lasts)}" if lasts else ""
        raise UnhazeError(
            f"{clip.path}: has no frame from {clock_time(float(trim.start))} on{length}"
        )
    end = None if trim.end is None else first_frame_from(trim.end)
    if end is not None and end <= start:
        raise UnhazeError(f"{clip.path}: no frame begins between start and end")
    return Span(None if start == zero else start, end)
