"""What a user has done to each file. It is kept in their own data folder, never beside the file.

An edit is filed under its file's name and identity. So it still applies when a card gets another
drive letter or is copied to a disk, and never to another card's file of the same name.
"""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from unhaze.engine.lock import stored_lock
from unhaze.engine.option import Number, SmallFile
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings
from unhaze.engine.settings_file import parsed_json
from unhaze.errors import UnhazeError
from unhaze.media.identity import checksum
from unhaze.media.paths import writing, written_whole
from unhaze.web.studio.library import Item

VERSION = 2
# Version 2 only added settings: the lock, the clarity and the water's colour.
_READABLE_VERSIONS = (1, VERSION)
# Not the others: a page must not be able to name a file, such as weights, for the server to read.
EDITABLE = [name for name, option in OPTIONS.items() if option.in_console] + ["lock"]
SECONDS = Number(0, 10_000_000)


@dataclass(frozen=True)
class Edit:
    settings: Settings = field(default_factory=Settings)
    start: float | None = None
    end: float | None = None
    """Seconds after the first frame. A frame that begins at `end` is not kept."""

    def as_json(self) -> dict[str, Any]:
        chosen = {name: getattr(self.settings, name) for name in EDITABLE}
        changed = {name: value for name, value in chosen.items() if value != DEFAULTS[name]}
        if "lock" in changed:
            changed["lock"] = changed["lock"].as_json()
        return {"settings": changed, "start": self.start, "end": self.end}

    def keywords(self) -> dict[str, Any]:
        """For `restore_file`."""
        used = {name: self.settings.in_effect(name) for name in OPTIONS if OPTIONS[name].only_for}
        return vars(self.settings) | used | {"start": self.start, "end": self.end}

    def changed_as(self, before: "Edit", after: "Edit") -> "Edit":
        """Takes only what differs between those two, so that another page's changes stay."""
        settings = replace(self.settings, **_differences(before.settings, after.settings, EDITABLE))
        merged = replace(self, settings=settings, **_differences(before, after, ["start", "end"]))
        if merged.end is not None and merged.end <= (merged.start or 0):
            return replace(after, settings=settings)
        return merged


UNTOUCHED = Edit()


@dataclass(frozen=True)
class Change:
    before: Edit | None
    """The edit that the page started from. None replaces whatever there is."""
    after: Edit


def change_of(given: object) -> Change:
    if isinstance(given, dict) and "before" in given:
        after = {name: value for name, value in given.items() if name != "before"}
        return Change(edit_of(given["before"]), edit_of(after))
    return Change(None, edit_of(given))


def settings_of(given: object) -> Settings:
    if not isinstance(given, dict):
        raise UnhazeError("settings must be a JSON object")
    _refuse_unknown(given, EDITABLE)
    # Only its numbers: the option would take text for the name of a file.
    if given.get("lock") is not None:
        given = given | {"lock": stored_lock(given["lock"])}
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
        if not isinstance(stored, dict) or version is True or version not in _READABLE_VERSIONS:
            raise UnhazeError(f"version must be 1 or {VERSION}, not {version!r}")
        stored.pop("file", None)
        return edit_of(stored)
    except UnhazeError as error:
        raise UnhazeError(f"{path}: {error}") from error


class Edits:
    """Has a JSON file for each edit, so that neither damage nor a second studio costs the rest.

    Copies of one file under one name have one place in the folder, and so share an edit.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._places: dict[Item, Path] = {}
        self._known: dict[Path, Edit] = {}
        self._read_at: dict[Path, tuple[int, int, int]] = {}
        self._unread: dict[Path, str] = {}
        self._unstored: dict[Path, str] = {}
        """The name of each file whose edit is only in memory so far."""
        self._store_failure = ""

    @property
    def has_unstored(self) -> bool:
        return bool(self._unstored)

    def of(self, item: Item) -> Edit:
        place = self._places.get(item)
        return self._known.get(place, UNTOUCHED) if place else UNTOUCHED

    def place_of(self, item: Item) -> Path | None:
        """None for a file that has had no edit."""
        return self._places.get(item)

    def problems(self, items: Iterable[Item]) -> list[str]:
        lines = [
            f"The edits of {item.path.name} were not loaded. {self._unread[place]}"
            for item in (items if self._unread else ())
            if (place := self._places.get(item)) in self._unread
        ]
        if self._unstored:
            lines.append(f"Some edits will be lost when the studio ends. {self._store_failure}")
        return lines

    def load(self, items: Iterable[Item]) -> bool:
        """Catch up with the folder, which a second studio may have written. Return if it had."""
        known = dict(self._places), dict(self._known), dict(self._unread), dict(self._unstored)
        with suppress(UnhazeError):
            self.store()
        stored: set[Path] = set()
        with suppress(OSError):
            stored.update(self._folder.glob("*.json"))
        labels = {place.name.partition("-")[0] for place in (*stored, *self._known)}
        for item in items if labels else ():
            # The identity costs a slow card two reads, which most files can be spared.
            if _label(item) in labels:
                self._read(self._locate(item))
        return known != (self._places, self._known, self._unread, self._unstored)

    def save(self, changes: Mapping[Item, Change]) -> None:
        """They hold for this run even if they cannot be stored, and `load` tries again."""
        for item, change in changes.items():
            place = self._locate(item)
            self._read(place)
            present = self._known.get(place, UNTOUCHED)
            self._known[place] = present.changed_as(change.before or present, change.after)
            self._unstored[place] = item.path.name
        self.store()

    def store(self) -> None:
        """One that fails costs no other."""
        for place, name in list(self._unstored.items()):
            try:
                with writing(place):
                    self._write(place, name, self._known[place])
                del self._unstored[place]
            except UnhazeError as error:
                self._store_failure = str(error)
        if self._unstored:
            raise UnhazeError(self._store_failure)

    def _locate(self, item: Item) -> Path:
        """A file that left before it was ever read is filed by its date, until it returns."""
        dated = checksum(str(item.stamp.modified_ns).encode())
        place = by_date = self._folder / f"{_label(item)}-dated-{dated}.json"
        if (identity := item.identity()) and by_date not in self._unstored:
            place = self._folder / f"{_label(item)}-{identity.checksum}.json"
            with suppress(OSError):
                by_date.replace(place)
        self._places[item] = place
        return place

    def _read(self, place: Path) -> None:
        if place in self._unstored:
            return
        try:
            status = place.stat()
        except OSError:
            for kept in (self._known, self._read_at, self._unread):
                kept.pop(place, None)
            return
        stamp = status.st_mtime_ns, status.st_size, status.st_ino
        if stamp != self._read_at.get(place):
            try:
                self._known[place], self._read_at[place] = read_edit(place), stamp
                self._unread.pop(place, None)
            except UnhazeError as error:
                self._unread[place] = str(error)

    def _write(self, place: Path, name: str, edit: Edit) -> None:
        if place in self._unread and place.exists():
            place.replace(place.with_suffix(".unread"))
        self._unread.pop(place, None)
        self._read_at.pop(place, None)
        if edit == UNTOUCHED:
            place.unlink(missing_ok=True)
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        stored = {"version": VERSION, "file": name, **edit.as_json()}
        with written_whole(place, overwrite=True) as partial:
            partial.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")


def _label(item: Item) -> str:
    return checksum(os.fsencode(f"{item.path.name}/{item.stamp.size}"))


def _differences(before: object, after: object, names: list[str]) -> dict[str, Any]:
    values = {name: getattr(after, name) for name in names}
    return {name: value for name, value in values.items() if value != getattr(before, name)}


def _refuse_unknown(given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := given.keys() - known:
        raise UnhazeError(f"unknown key {min(unknown)!r}: choose from {', '.join(known)}")
