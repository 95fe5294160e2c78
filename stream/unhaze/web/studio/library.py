"""The clips and photos under the opened paths. A page knows them by id, and never by path."""

import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.identity import SourceIdentity, identify
from unhaze.media.kinds import is_clutter, is_media
from unhaze.media.paths import check_readable, is_folder, natural_order

MAX_FILES = 10_000
MAX_SEARCH_SECONDS = 10.0
_SYSTEM_FOLDERS = ("$recycle.bin", "system volume information", "lost+found")
_MAC_PACKAGES = (".app", ".photoslibrary", ".imovielibrary", ".fcpbundle")


class Gone(UnhazeError):
    """The file is not at its path now, but may return."""


class Stamp(NamedTuple):
    """Tells without reading whether a path still holds the same file."""

    size: int = 0
    modified_ns: int = 0


@dataclass(unsafe_hash=True)
class Item:
    """One file. Another that takes its path, as on the next card, is another item."""

    path: Path
    root: Path
    """The opened folder or file, with its links resolved."""
    stamp: Stamp = field(init=False)
    id: str = field(init=False, compare=False)
    known_identity: SourceIdentity | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        self.stamp = _stamp_of(self.path)
        self.id = hashlib.sha256(os.fsencode(f"{self.path}/{self.stamp}")).hexdigest()[:20]

    def checked_path(self) -> Path:
        """Asked before each reading, since a file can change after it was listed."""
        if not Path(os.path.realpath(self.path)).is_relative_to(self.root):
            raise UnhazeError(f"{self.path}: is a link that leads out of the opened folder")
        if not os.path.lexists(self.path):
            raise Gone(f"{self.path}: the file is gone; was its card taken out?")
        check_readable(self.path)
        if _stamp_of(self.path) != self.stamp:
            raise Gone(f"{self.path}: another file has taken its place; is it another card?")
        return self.path

    def identity(self) -> SourceIdentity | None:
        """Remembered, so that it outlasts the card. None if the file could never be read."""
        if self.known_identity is None:
            with suppress(UnhazeError):
                self.known_identity = identify(self.checked_path())
        return self.known_identity


class _TooLarge(UnhazeError):
    pass


class Library:
    """Does not change once it is made."""

    def __init__(self, paths: Sequence[Path] = (), earlier: "Library | None" = None) -> None:
        """With `earlier`, these are its paths once more, and they may have gone."""
        self.roots: list[Path] = (
            earlier.roots if earlier else [Path(os.path.realpath(p)) for p in paths]
        )
        self.tops: dict[Path, Path] = (
            earlier.tops if earlier else {r: r if is_folder(r) else r.parent for r in self.roots}
        )
        """The folder that each root is, or is in."""
        self.notes: list[str] = []
        self.items: dict[str, Item] = {}
        self.gone: set[str] = set()
        """Items that are still shown, in the hope that their card returns."""
        self._former: dict[str, Item] = {}
        self._deadline = time.monotonic() + MAX_SEARCH_SECONDS
        for given, root in zip(paths, self.roots, strict=True):
            try:
                self._search(given, root)
            except UnhazeError as error:
                if earlier is None or isinstance(error, _TooLarge):
                    raise
        if earlier:
            self._follow(earlier)

    def find(self, wanted: object) -> Item:
        if not isinstance(wanted, str) or wanted not in self.items:
            raise UnhazeError("That file is not in the opened folder.")
        return self.items[wanted]

    def find_for_edit(self, wanted: str) -> Item:
        """A page's last edit may come after the card was changed, or another folder opened."""
        return self._former.get(wanted) or self.find(wanted)

    def remember(self, earlier: "Library") -> None:
        former = [*earlier._former.items(), *earlier.items.items()]
        self._former = dict([pair for pair in former if pair[0] not in self.items][-MAX_FILES:])

    def is_like(self, other: "Library") -> bool:
        return (self.items, self.gone, self.notes) == (other.items, other.gone, other.notes)

    def _follow(self, earlier: "Library") -> None:
        # A file that was away is identified anew.
        for stayed in (self.items.keys() & earlier.items.keys()) - earlier.gone:
            self.items[stayed] = earlier.items[stayed]
        # New files mean another card, or a renaming, and then nothing is waited for.
        if self.items.keys() <= earlier.items.keys():
            self.gone = earlier.items.keys() - self.items.keys()
            self.items = earlier.items | self.items
        self.remember(earlier)

    def _search(self, given: Path, root: Path) -> None:
        for path in self._under(root, root) if is_folder(root) else [_named(given, root)]:
            item = Item(path, root)
            self.items[item.id] = item
            if len(self.items) > MAX_FILES:
                raise _TooLarge(
                    f"{root}: holds over {MAX_FILES:,} clips and photos; open a folder in it"
                )

    def _under(self, folder: Path, root: Path) -> Iterator[Path]:
        """A folder's own files come before its folders."""
        if time.monotonic() > self._deadline:
            raise _TooLarge(f"{root}: takes too long to search; open a folder in it")
        try:
            folders, files = listing(folder)
        except UnhazeError as error:
            if folder == root:
                raise
            self.notes.append(str(error))
            return
        yield from files
        for inner in folders:
            real = Path(os.path.realpath(inner))
            if real == inner:
                yield from self._under(inner, root)
            elif not real.is_relative_to(root):
                self.notes.append(f"{inner}: is a link that leads out of the opened folder")


def _stamp_of(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return Stamp()
    return Stamp(status.st_size, status.st_mtime_ns)


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """The folders, and the clips and photos, that are directly in `folder`."""
    folders, files = [], []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                path = folder / entry.name
                if is_media(path) and not _is_folder(entry):
                    files += [path] * (not is_clutter(path))
                elif _is_for_people(entry) and _is_folder(entry):
                    folders.append(path)
    except (OSError, ValueError) as error:
        raise UnhazeError(f"{folder}: {cause_of(error)}") from error

    def by_name(path: Path) -> list[tuple[list[str | int], str]]:
        return natural_order(Path(path.name))

    return sorted(folders, key=by_name), sorted(files, key=by_name)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False


def _is_for_people(entry: os.DirEntry[str]) -> bool:
    if sys.platform == "win32":
        attributes = entry.stat(follow_symlinks=False).st_file_attributes
        if attributes & stat.FILE_ATTRIBUTE_HIDDEN:
            return False
    name = entry.name.lower()
    return not (name.startswith(".") or name in _SYSTEM_FOLDERS or name.endswith(_MAC_PACKAGES))


def _named(given: Path, real: Path) -> Path:
    if not os.path.lexists(real):
        raise UnhazeError(f"{given}: no such file or folder")
    if not is_media(real):
        raise UnhazeError(f"{given}: is not named as a video or a photo")
    return real
