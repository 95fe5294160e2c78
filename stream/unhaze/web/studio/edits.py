"""What a user has done to each file. It is kept in their own data folder, never beside the file.

An edit is filed under its file's name and identity. So it still applies when a card gets another
drive letter or is copied to a disk, and never to another card's file of the same name.
"""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from unhaze.engine.lock import Lock, stored_lock
from unhaze.engine.option import Number
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.media.cropping import Crop, parse_crop
from unhaze.media.identity import checksum
from unhaze.web.studio.library import Item
from unhaze.web.studio.stored import read_stored, stamp_of, write_stored

VERSION = 2
# Version 2 only added to it: the crop, the lock, the clarity and the water's colour.
_READABLE_VERSIONS = (1, VERSION)
# Not the others: a page must not be able to name a file, such as weights, for the server to read.
EDITABLE = [name for name, option in OPTIONS.items() if option.adjustable] + ["lock"]
FOR_EVERY_FILE = ["input_lut", "weights", "threads"]
"""The options that only the command gives. They hold for one run, and are in no stored edit."""
SECONDS = Number(0, 10_000_000)
_CUT = ["start", "end", "crop"]


@dataclass(frozen=True)
class Edit:
    settings: Settings = field(default_factory=Settings)
    start: float | None = None
    end: float | None = None
    """Seconds after the first frame. A frame that begins at `end` is not kept."""
    crop: Crop | None = None

    def as_json(self) -> dict[str, Any]:
        chosen = {name: getattr(self.settings, name) for name in EDITABLE}
        changed = {name: value for name, value in chosen.items() if value != DEFAULTS[name]}
        if "lock" in changed:
            changed["lock"] = changed["lock"].as_json()
        crop = {"crop": str(self.crop)} if self.crop else {}
        return {"settings": changed, "start": self.start, "end": self.end} | crop

    def keywords(self) -> dict[str, Any]:
        """For `restore_file`."""
        used = {name: self.settings.in_effect(name) for name in OPTIONS if OPTIONS[name].only_for}
        return vars(self.settings) | used | {name: getattr(self, name) for name in _CUT}

    def changed_as(self, before: "Edit", after: "Edit") -> "Edit":
        """Takes only what differs between those two, so that another page's changes stay."""
        settings = replace(self.settings, **_differences(before.settings, after.settings, EDITABLE))
        merged = replace(self, settings=settings, **_differences(before, after, _CUT))
        if merged.end is not None and merged.end <= (merged.start or 0):
            return replace(merged, start=after.start, end=after.end)
        return merged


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
    _refuse_unknown(given, ["settings", *_CUT])
    start, end = (
        None if given.get(name) is None else SECONDS.checked(name, given[name])
        for name in ("start", "end")
    )
    if end is not None and end <= (start or 0):
        raise UnhazeError("end must be later than start")
    return Edit(settings_of(given.get("settings", {})), start, end, parse_crop(given.get("crop")))


def read_edit(path: Path) -> Edit:
    def parse(stored: dict[str, Any]) -> Edit:
        return edit_of({name: value for name, value in stored.items() if name != "file"})

    return read_stored(path, "an edit", _READABLE_VERSIONS, parse)


class Edits:
    """Has a JSON file for each edit, so that neither damage nor a second studio costs the rest.

    Copies of one file under one name have one place in the folder, and so share an edit.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        """A file that has no edit yet starts from `settings`."""
        self._folder = folder
        self._for_every_file = _differences(Settings(), settings, FOR_EVERY_FILE)
        self.untouched = Edit(_editable_of(settings))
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
        return self._completed(self._known.get(place, self.untouched) if place else self.untouched)

    def usable(self, given: object) -> Settings:
        """The settings that a page has sent, with those that hold for every file."""
        return self._completed(Edit(settings_of(given))).settings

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
            present = self._known.get(place, self.untouched)
            self._known[place] = present.changed_as(change.before or present, change.after)
            self._unstored[place] = item.path.name
        self.store()

    def store(self) -> None:
        """One that fails costs no other."""
        for place, name in list(self._unstored.items()):
            try:
                self._write(place, name, self._known[place])
                del self._unstored[place]
            except UnhazeError as error:
                self._store_failure = str(error)
        if self._unstored:
            raise UnhazeError(self._store_failure)

    def _completed(self, edit: Edit) -> Edit:
        if not self._for_every_file:
            return edit
        return replace(edit, settings=replace(edit.settings, **self._for_every_file))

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
        if (stamp := stamp_of(place)) is None:
            for kept in (self._known, self._read_at, self._unread):
                kept.pop(place, None)
            return
        if stamp != self._read_at.get(place):
            try:
                self._known[place], self._read_at[place] = read_edit(place), stamp
                self._unread.pop(place, None)
            except UnhazeError as error:
                self._unread[place] = str(error)

    def _write(self, place: Path, name: str, edit: Edit) -> None:
        stored = {"version": VERSION, "file": name, **edit.as_json()}
        write_stored(place, None if edit == self.untouched else stored, place in self._unread)
        self._unread.pop(place, None)
        self._read_at.pop(place, None)


def _editable_of(settings: Settings) -> Settings:
    chosen = {name: getattr(settings, name) for name in EDITABLE}
    if isinstance(lock := settings.lock, Lock):
        if not lock.numbers:
            raise UnhazeError("the studio's lock must name a file, as in dive.mp4@0:05")
        chosen["lock"] = Lock(numbers=lock.numbers)
    return Settings(**chosen)


def _label(item: Item) -> str:
    return checksum(os.fsencode(f"{item.path.name}/{item.stamp.size}"))


def _differences(before: object, after: object, names: list[str]) -> dict[str, Any]:
    values = {name: getattr(after, name) for name in names}
    return {name: value for name, value in values.items() if value != getattr(before, name)}


def _refuse_unknown(given: Mapping[str, Any], known: list[str]) -> None:
    if unknown := given.keys() - known:
        raise UnhazeError(f"unknown key {min(unknown)!r}: choose from {', '.join(known)}")
