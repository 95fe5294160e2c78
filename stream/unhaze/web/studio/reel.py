"""The reel: parts of clips, in the order in which they are played and exported as one film.

A part has its own trim and crop, and takes the picture settings from its clip's edit. It knows its
clip as an edit does, by name and identity, so it stays in the reel while its card is away.
"""

import secrets
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.web.studio.edits import SECONDS, Change, Edit, edit_of
from unhaze.web.studio.footage import open_first_frame
from unhaze.web.studio.library import Item, Library
from unhaze.web.studio.stored import read_stored, stamp_of, write_stored
from unhaze.web.studio.wording import explained

VERSION = 1
MAX_PARTS = 200


@dataclass(frozen=True)
class ReelPart:
    id: str
    file: str
    """The clip's name, without a folder."""
    source: str
    """The clip's `SourceIdentity`, as text."""
    length: float
    """Of the whole clip, so that the reel's length is known without its files."""
    edit: Edit
    """Only its trim and its crop count."""

    def as_json(self) -> dict[str, Any]:
        cut = {name: value for name, value in self.edit.as_json().items() if name != "settings"}
        return {name: getattr(self, name) for name in ("id", "file", "source", "length")} | cut


def new_part(item: Item, edit: Edit) -> ReelPart:
    """Reads the clip, so that one which cannot be read never gets into the reel."""
    try:
        with closing(open_first_frame(item.checked_path(), least_side=1)) as footage:
            length = footage.length
    except UnhazeError as error:
        raise UnhazeError(f"{item.path.name}: {explained(error, item.path)}") from error
    if length is None:
        raise UnhazeError(f"{item.path.name} is a photo, and a reel takes only clips.")
    if (edit.start or 0) >= length:
        raise UnhazeError(f"{item.path.name} is trimmed to nothing.")
    cut = replace(edit, settings=Settings())
    return ReelPart(secrets.token_hex(6), item.path.name, str(item.identity()), length, cut)


def read_reel(path: Path) -> list[ReelPart]:
    return read_stored(path, "the reel", (VERSION,), _parts_in)


def _parts_in(stored: dict[str, Any]) -> list[ReelPart]:
    listed = stored.get("parts")
    if not isinstance(listed, list) or len(listed) > MAX_PARTS:
        raise UnhazeError(f"parts must be a list of at most {MAX_PARTS}")
    parts = []
    for given in listed:
        match given:
            case {
                "id": str(key),
                "file": str(file),
                "source": str(source),
                "length": length,
                **cut,
            }:
                length = SECONDS.checked("length", length)
                parts.append(ReelPart(key, file, source, length, edit_of(cut)))
            case _:
                raise UnhazeError("each part needs an id, a file, a source and a length")
    if len({part.id for part in parts}) < len(parts):
        raise UnhazeError("two parts have the same id")
    return parts


class Reel:
    """Each change starts from the stored reel, which a second studio may have written.

    A change holds for this run even if it cannot be stored, and `load` then tries again.
    """

    def __init__(self, path: Path) -> None:
        self.parts: list[ReelPart] = []
        self._path = path
        self._read_at: object = None
        self._removed: dict[str, tuple[int, ReelPart]] = {}
        """With the place that each had, so that removing can be undone."""
        self._read_failure = self._store_failure = ""

    @property
    def is_unstored(self) -> bool:
        return bool(self._store_failure)

    def problems(self) -> list[str]:
        lines = {
            "The reel was not loaded.": self._read_failure,
            "Changes to the reel will be lost when the studio ends.": self._store_failure,
        }
        return [f"{words} {cause}" for words, cause in lines.items() if cause]

    def knows(self, key: str) -> bool:
        return key in self._removed or any(part.id == key for part in self.parts)

    def clips_in(self, library: Library) -> list[tuple[ReelPart, Item | None]]:
        """Each part with its clip, or with None if that is not in the opened folder now."""
        names = {part.file for part in self.parts}
        clips = {
            (item.path.name, str(item.identity())): item
            for item in (library.items.values() if names else ())
            if item.path.name in names and item.id not in library.gone
        }
        return [(part, clips.get((part.file, part.source))) for part in self.parts]

    def load(self) -> bool:
        """Return whether anything has changed."""
        before = self.parts, self.problems()
        if self.is_unstored:
            with suppress(UnhazeError):
                self._store(self.parts)
        elif (stamp := stamp_of(self._path)) != self._read_at:
            try:
                self.parts = read_reel(self._path) if stamp else []
                self._read_at, self._read_failure = stamp, ""
            except UnhazeError as error:
                self._read_failure = str(error)
        return before != (self.parts, self.problems())

    def add(self, parts: list[ReelPart]) -> None:
        self.load()
        self._store([*self.parts, *parts])

    def change(self, key: str, change: Change) -> None:
        def changed(part: ReelPart) -> ReelPart:
            edit = part.edit.changed_as(change.before or part.edit, change.after)
            return replace(part, edit=replace(edit, settings=Settings()))

        self.load()
        self._store([changed(part) if part.id == key else part for part in self.parts])

    def move(self, key: str, places: int) -> None:
        self.load()
        parts = list(self.parts)
        for index, part in enumerate(self.parts):
            if part.id == key:
                parts.insert(max(index + places, 0), parts.pop(index))
        self._store(parts)

    def remove(self, keys: Iterable[str]) -> None:
        self.load()
        wanted = set(keys)
        self._removed |= {p.id: (at, p) for at, p in enumerate(self.parts) if p.id in wanted}
        self._store([part for part in self.parts if part.id not in wanted])

    def put_back(self, keys: Iterable[str]) -> None:
        self.load()
        parts = list(self.parts)
        absent = (set(keys) & self._removed.keys()) - {part.id for part in parts}
        for index, part in sorted(map(self._removed.__getitem__, absent), key=lambda each: each[0]):
            parts.insert(index, part)
        self._store(parts)

    def _store(self, parts: list[ReelPart]) -> None:
        if len(parts) > MAX_PARTS:
            raise UnhazeError(f"A reel can have at most {MAX_PARTS} parts.")
        self.parts = parts
        stored = {"version": VERSION, "parts": [part.as_json() for part in parts]}
        try:
            write_stored(self._path, stored if parts else None, bool(self._read_failure))
        except UnhazeError as error:
            self._store_failure = str(error)
            raise
        self._read_at, self._read_failure, self._store_failure = stamp_of(self._path), "", ""
