"""Which files have an export that holds their present edit. The exports' own records say so."""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

from unhaze.errors import UnhazeError
from unhaze.files.outputs import is_made_from
from unhaze.files.record import Record, read_record, recorded_settings
from unhaze.files.single import choices_of
from unhaze.media.kinds import is_lut
from unhaze.web.studio.edits import Edit
from unhaze.web.studio.library import MAX_FILES, Item
from unhaze.web.studio.presets import OF_PRESETS

_Stamp = tuple[int, int, int]


class Exported:
    """Knows of every folder that exports went to in this run."""

    def __init__(self) -> None:
        self._folders: set[Path] = set()
        self._records: dict[Path, tuple[_Stamp, Record | None]] = {}
        self._verdicts: dict[tuple[Item, Path, _Stamp], bool] = {}
        self._made: dict[Item, dict[Path, Record]] = {}
        self._lock = Lock()

    def holds(self, item: Item, edit: Edit) -> bool:
        """Does not touch the disk."""
        return any(
            _without_preset(record.settings) == _as_recorded(edit, target.suffix)
            for target, record in self._made.get(item, {}).items()
        )

    def add(self, item: Item, target: Path) -> None:
        with self._lock:
            self._folders.add(target.parent)
            if record := self._record_of(target):
                self._made[item] = self._made.get(item, {}) | {target: record}

    def scan(self, folder: Path, items: Collection[Item]) -> bool:
        """Return whether anything has changed."""
        by_size: dict[str, list[Item]] = defaultdict(list)
        for item in items:
            by_size[str(item.stamp.size)].append(item)
        with self._lock:
            made: dict[Item, dict[Path, Record]] = defaultdict(dict)
            for target in _exports_in({folder, *self._folders}) if items else ():
                if (record := self._record_of(target)) and record.source:
                    # Sizes spare most files the reading of their identity.
                    for item in by_size.get(record.source.partition("-")[0], ()):
                        if self._is_source(item, target, record):
                            made[item][target] = record
            earlier, self._made = self._made, dict(made)
            return earlier != self._made

    def _record_of(self, target: Path) -> Record | None:
        # A LUT is no restored copy.
        if is_lut(target):
            return None
        try:
            status = target.stat()
        except OSError:
            return None
        # An export has its source's modification time, so that alone would not show a new one.
        stamp = status.st_size, status.st_ctime_ns, status.st_ino
        if target not in self._records or self._records[target][0] != stamp:
            self._records[target] = stamp, read_record(target)
        return self._records[target][1]

    def _is_source(self, item: Item, target: Path, record: Record) -> bool:
        """Remembered, so that it outlasts the card."""
        if str(item.identity()) != record.source:
            return False
        key = item, target, self._records[target][0]
        if key not in self._verdicts:
            try:
                self._verdicts[key] = is_made_from(item.checked_path(), target, record)
            except UnhazeError:
                return target in self._made.get(item, ())
        return self._verdicts[key]


def _exports_in(folders: set[Path]) -> list[Path]:
    found = []
    for folder in folders:
        with suppress(OSError, ValueError), os.scandir(folder) as entries:
            names = [entry.name for entry in entries if ".unhazed." in entry.name]
            found += [folder / name for name in names if not name.startswith(".")]
    return found


@lru_cache(MAX_FILES)
def _as_recorded(edit: Edit, suffix: str) -> Mapping[str, Any]:
    return recorded_settings(choices_of(**edit.keywords()), Path(f"export{suffix}"))


def _without_preset(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    return {name: value for name, value in settings.items() if name not in OF_PRESETS}
