"""The names of a clip's stills, and which of them an earlier run has written."""

import os
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from unhaze.files.outputs import numbered
from unhaze.files.record import Record, read_record

_NAME = re.compile(r"(.*)_(\d{2,})h(\d\d)m(\d\d\.\d{3})s(\.\w+)", re.ASCII | re.DOTALL)


@dataclass(frozen=True)
class Series:
    """One clip's stills in a folder."""

    base: Path
    """Each still's path, but for its time."""
    existing: dict[Fraction, Record | None]
    """By time. A still that was edited may have lost its record."""

    def path_at(self, seconds: Fraction) -> Path:
        minutes, thousandths = divmod(round(seconds * 1000), 60_000)
        clock = f"{minutes // 60:02}h{minutes % 60:02}m{thousandths / 1000:06.3f}s"
        return self.base.with_stem(f"{self.base.stem}_{clock}")


def find_series(wanted: Path, own: Record) -> Series:
    """Under the first of NAME, NAME-2, NAME-3... that no other clip's stills have."""
    found: dict[str, list[tuple[Fraction, Path]]] = defaultdict(list)
    for name in os.listdir(wanted.parent):  # noqa: PTH208
        if match := _NAME.fullmatch(name):
            seconds = 3600 * int(match[2]) + 60 * int(match[3]) + Fraction(match[4])
            found[_folded(match[1])].append((seconds, wanted.with_name(name)))

    def series_at(base: Path) -> Series | None:
        records = [(at, path, read_record(path)) for at, path in found[_folded(base.stem)]]
        sources = {(record.source, record.interior) for *_, record in records if record}
        if records and sources != {(own.source, own.interior)}:
            return None
        return Series(base, {at: each for at, path, each in records if path.suffix == base.suffix})

    return next(filter(None, map(series_at, numbered(wanted))))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
