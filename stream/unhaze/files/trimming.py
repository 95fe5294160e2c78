"""Which frames `start` and `end` keep."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from unhaze.engine.lock import parse_seconds
from unhaze.errors import UnhazeError
from unhaze.media.clip import Clip, time_of
from unhaze.media.pipes import STANDARD_INPUT
from unhaze.media.reading.damage import clock_time
from unhaze.media.span import Span

Time = float | Fraction | str

# Matroska rounds times to milliseconds, and so do people.
SLACK = Fraction(1, 1000)


@dataclass(frozen=True)
class Trim:
    """Seconds after a clip's first frame. A frame at `start` is kept, and one at `end` is not."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None


def parse_trim(start: Time | None, end: Time | None) -> Trim:
    start = 0 if start is None else start
    trim = Trim(parse_seconds("start", start), None if end is None else parse_seconds("end", end))
    if trim.end is not None and trim.end <= trim.start:
        raise UnhazeError(f"end must come after start, but {end} is not after {start}")
    return trim


def locate(clip: Clip, trim: Trim, check_cancelled: Callable[[], None]) -> Span:
    """From the first frame that is kept to the first that is not. It may leave `clip` anywhere."""
    zero, lasts = time_of(clip.first), clip.duration

    if clip.path is STANDARD_INPUT:
        # It cannot be read twice, so the limits stay between frames.
        start, end = (zero + at - SLACK if at else None for at in (trim.start, trim.end))
        return Span(start, end)

    def first_frame_from(seconds: Fraction) -> Fraction | None:
        nonlocal lasts
        clip.seek(max(seconds - SLACK, Fraction(0)))
        for frame in clip:
            check_cancelled()
            if time_of(frame) - zero > seconds - SLACK:
                return time_of(frame)
            # A file that is cut off claims to be longer.
            lasts = float(time_of(frame) + frame.duration * clip.time_base - zero)
        return None

    start = first_frame_from(trim.start) if trim.start else zero
    if start is None:
        raise nothing_kept(clip.path, Trim(trim.start), lasts)
    end = None if trim.end is None else first_frame_from(trim.end)
    if end is not None and end <= start:
        raise nothing_kept(clip.path, trim, None)
    return Span(None if start == zero else start, end)


def nothing_kept(path: Path, trim: Trim, lasts: float | None) -> UnhazeError:
    """For a trim that holds no frame, of a clip that `lasts` so long as far as it was read."""
    if trim.end is not None and (lasts is None or lasts >= trim.end):
        return UnhazeError(f"{path}: no frame begins between start and end")
    length = f"; it lasts {clock_time(lasts)}" if lasts else ""
    return UnhazeError(f"{path}: has no frame from {clock_time(float(trim.start))} on{length}")
