"""What a user has done to each file. It is kept in their own data folder, never beside the file.

An edit is filed under its file's name, size and a checksum of both ends. So it still applies when
a card gets another drive letter, or is copied to a disk.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unhaze.engine.option import Number, SmallFile
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings
from unhaze.engine.settings_file import parsed_json
from unhaze.errors import UnhazeError
from unhaze.media.paths import writing, written_whole
from unhaze.web.studio.library import Item

VERSION = 1
# Not the others: a page must not be able to name a file, such as weights, for the server to read.
EDITABLE = [name for name, option in OPTIONS.items() if option.in_console]
SECONDS = Number(0, 10_000_000)
_END_BYTES = 32_768


@dataclass(frozen=True)
class Edit:
    settings: Settings = field(default_factory=Settings)
    start: float | None = None
    end: float | None = None
    """Seconds after the first frame. A frame that begins at `end` is not kept."""

    def as_json(self) -> dict[str, Any]:
        chosen = {name: getattr(self.settings, name) for name in EDITABLE}
        changed = {name: value for name, value in chosen.items() if value != DEFAULTS[name]}
        return {"settings": changed, "start": self.start, "end": self.end}


def settings_of(given: object) -> Settings:
    if not isinstance(given, dict):
        raise UnhazeError("settings must be a JSON object")
    _refuse_unknown(given, EDITABLE)
    return Settings(**given)


def edit_of(given: object) -> Edit:
    if not isinstance(given, dict):
        raise UnhazeError("an edit must be a JSON object")
    _refuse_unknown(given, ["settings", "start", "end"])
    start, end = (
        None if given.get(name) is None else SECONDS.checked(name, given[name])
        for name in ("start", "end")
    )
    if end is not None and end <= (start or 0):
        raise UnhazeError("end must be later than start")
    return Edit(settings_of(given.get("settings", {})), start, end)


def read_edit(path: Path) -> Edit:
    content = SmallFile(most_megabytes=1).checked("an edit", path).content
    try:
        stored = parsed_json(content)
        version = stored.pop("version", None) if isinstance(stored, dict) else None
        if not isinstance(stored, dict) or version is True or version != VERSION:
            raise UnhazeError(f"version must be {VERSION}, not {version!r}")
        stored.pop("file", None)
        return edit_of(stored)
    except UnhazeError as error:
        raise UnhazeError(f"{path}: {error}") from error


class Edits:
    """Has a JSON file for each edit, so that neither damage nor a second studio costs the rest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[Path, Edit] = {}

    def load(self, items: Iterable[Item]) -> list[str]:
        """Return a line for each edit that cannot be read."""
        stored = {path.name.partition("-")[0] for path in self._folder.glob("*.json")}
        problems = []
        for item in items if stored else ():
            with suppress(OSError, UnhazeError):  # The file's tile will say why.
                # The checksum costs a slow card two reads, which most files can be spared.
                if _label(item.path) in stored and (place := self._place(item)).exists():
                    try:
                        self._known[item.path] = read_edit(place)
                    except UnhazeError as error:
                        problems.append(f"The edits of {item.path.name} were not loaded. {error}")
        return problems

    def of(self, item: Item) -> Edit:
        return self._known.get(item.path) or Edit()

    def save(self, edits: Mapping[Item, Edit]) -> None:
        """They hold for this run even if they cannot be stored."""
        self._known |= {item.path: edit for item, edit in edits.items()}
        for item, edit in edits.items():
            try:
                place = self._place(item)
            except (OSError, UnhazeError) as error:
                if os.path.lexists(item.path):
                    continue  # A broken file has nothing to file an edit under, or to edit.
                raise UnhazeError(f"{item.path}: is gone; was its card taken out?") from error
            with writing(place):
                self._store(place, item.path.name, edit)

    def _store(self, place: Path, name: str, edit: Edit) -> None:
        if place.exists():
            try:
                read_edit(place)
            except UnhazeError:
                place.replace(place.with_suffix(".unread"))
        if edit == Edit():
            place.unlink(missing_ok=True)
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        stored = {"version": VERSION, "file": name, **edit.as_json()}
        with written_whole(place, overwrite=True) as partial:
            partial.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")

    def _place(self, item: Item) -> Path:
        with item.checked_path().open("rb") as file:
            ends = file.read(_END_BYTES)
            file.seek(max(0, file.seek(0, os.SEEK_END) - _END_BYTES))
            ends += file.read()
        return self._folder / f"{_label(item.path)}-{_checksum(ends)}.json"


def _label(path: Path) -> str:
    return _checksum(os.fsencode(f"{path.name}/{path.stat().st_size}"))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _refuse_unknown(given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := given.keys() - known:
        raise UnhazeError(f"unknown key {min(unknown)!r}: choose from {', '.join(known)}")
