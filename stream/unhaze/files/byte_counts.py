"""A limit on a file's size: reading it, and saying how it was met."""

import re
from fractions import Fraction
from numbers import Integral
from pathlib import Path

from unhaze.errors import UnhazeError

LEAST_SHARE = 0.8
"""A file that had to shrink for its limit should still take this much of it."""

_SIZE = re.compile(r"(\d{1,15}(?:\.\d{1,9})?) ?(?:([kmgt])(i?)b?|b)")
_SMALLEST = 1000


def parse_max_size(value: int | str | None) -> int | None:
    """A megabyte is a million bytes, so the result fits whichever kind a website means."""
    if value is None:
        return None
    count = int(value) if isinstance(value, Integral) else 0
    if isinstance(value, str) and (match := _SIZE.fullmatch(value.strip().lower())):
        power = " kmgt".index(match[2] or " ")
        count = int(Fraction(match[1]) * (1024 if match[3] else 1000) ** power)
    if count < _SMALLEST:
        raise UnhazeError(f"max size must be like 25MB or 800kB, and 1kB or more, not {value!r}")
    return count


def cannot_fit(source: Path, limit: int, cause: str) -> UnhazeError:
    return UnhazeError(f"{source}: cannot be made to fit in {format_size(limit)}: {cause}")


def shortfall(size: int, limit: int) -> list[str]:
    """A warning for a file that shrank more than it had to."""
    if size >= LEAST_SHARE * limit:
        return []
    return [f"takes only {format_size(size)}: the encoder came no nearer to {format_size(limit)}"]


def format_size(count: float) -> str:
    for unit in ("kB", "MB", "GB"):
        count /= 1000
        if count < 999.5 or unit == "GB":
            break
    return f"{count:.3g} {unit}"
