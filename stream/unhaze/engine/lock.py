"""The value of the `lock` option: which picture's correction is held, and that correction."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

from unhaze.errors import UnhazeError

VERSION = 1
# Luma's line, the chroma matrix, the curve and the transmission; the light; and the water's key.
NUMBER_COUNTS = (2, 8, 4, 1, 3, 4)
_GREATEST_NUMBER = 10_000
_LATEST = 10**9
_CLOCK = re.compile(r"(?:(?:(\d{1,5}):)?(\d{1,7}):)?(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20}) ?s?")


def parse_seconds(name: str, value: Any) -> Fraction:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and 0 <= value <= _LATEST:
        return Fraction(str(value))
    if isinstance(value, str) and (match := _CLOCK.fullmatch(value.strip())):
        parts = [Fraction(part) for part in match.groups() if part]
        if all(part < 60 for part in parts[1:]):
            return sum((part * 60**place for place, part in enumerate(parts[::-1])), Fraction(0))
    raise UnhazeError(f"{name} must be a time such as 90, 1:30 or 0:01:30.5, not {value!r}")


@dataclass(frozen=True)
class Lock:
    """Once it has its `numbers`, it needs no file, and can be stored or sent to a cluster."""

    path: Path | None = None
    """None stands for each input itself."""
    seconds: Fraction = Fraction(0)
    numbers: tuple[float, ...] = ()

    def parts(self) -> list[Sequence[float]]:
        numbers = iter(self.numbers)
        return [[next(numbers) for _ in range(count)] for count in NUMBER_COUNTS]

    def as_json(self) -> dict[str, Any] | str:
        if not self.numbers:
            return f"{self.path or ''}@{float(self.seconds):g}"
        return {"version": VERSION, "numbers": list(self.numbers)}


class Reference:
    """An option's kind: FILE, FILE@TIME, @TIME, or what `Lock.as_json` gave."""

    def checked(self, name: str, value: Any) -> Lock:
        if isinstance(value, Lock):
            return value
        if isinstance(value, dict):
            return stored_lock(value)
        if not isinstance(value, str | os.PathLike) or not (text := os.fsdecode(value)):
            raise UnhazeError(f"{name} must be FILE, FILE@TIME or @TIME, not {value!r}")
        file, at, time = text.rpartition("@")
        # A name may hold an @ of its own.
        if not at or os.path.lexists(text) or (file and not os.path.lexists(file)):
            return Lock(Path(text))
        return Lock(Path(file) if file else None, parse_seconds(f"{name}'s time", time))


def stored_lock(value: object) -> Lock:
    match value:
        case {"version": version, "numbers": list(numbers)} if version == VERSION:
            if len(numbers) == sum(NUMBER_COUNTS) and all(map(_is_number, numbers)):
                return Lock(numbers=tuple(map(float, numbers)))
    raise UnhazeError(f"lock is not a held correction of version {VERSION}")


def _is_number(value: object) -> bool:
    return type(value) in (int, float) and abs(value) <= _GREATEST_NUMBER  # type: ignore[arg-type]
