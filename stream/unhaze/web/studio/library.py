"""The clips and photos under the opened paths. A page knows them by id, and never by path."""

import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.media.kinds import is_clutter, is_media
from unhaze.media.paths import cause_of, check_readable, is_folder, natural_order

MAX_FILES = 10_000
MAX_SEARCH_SECONDS = 10.0
_SYSTEM_FOLDERS = ("$recycle.bin", "system volume information", "lost+found")
_MAC_PACKAGES = (".app", ".photoslibrary", ".imovielibrary", ".fcpbundle")


@dataclass(frozen=True)
class Item:
    path: Path
    root: Path
    """The opened folder or file, with its links resolved."""

    @property
    def id(self) -> str:
        return hashlib.sha256(os.fsencode(self.path)).hexdigest()[:20]

    def checked_path(self) -> Path:
        """Asked before each reading, since a file can become a link after it was listed."""
        if not Path(os.path.realpath(self.path)).is_relative_to(self.root):
            raise UnhazeError(f"{self.path}: is a link that leads out of the opened folder")
        check_readable(self.path)
        return self.path

    def why(self, error: Exception) -> str:
        """The cause alone, for showing beside the file's name."""
        if isinstance(error, UnhazeError):
            return str(error).removeprefix(f"{self.path}: ")
        return f"{type(error).__name__}: {cause_of(error)}"


class Library:
    def __init__(self, paths: Sequence[Path] = ()) -> None:
        self.roots = [Path(os.path.realpath(path)) for path in paths]
        self.notes: list[str] = []
        self.items: dict[str, Item] = {}
        self._deadline = time.monotonic() + MAX_SEARCH_SECONDS
        for given, root in zip(paths, self.roots, strict=True):
            for path in self._under(root, root) if is_folder(root) else [_named(given, root)]:
                item = Item(path, root)
                self.items[item.id] = item
                if len(self.items) > MAX_FILES:
                    raise UnhazeError(
                        f"{root}: holds over {MAX_FILES:,} clips and photos; open a folder in it"
                    )

    def find(self, wanted: object) -> Item:
        if not isinstance(wanted, str) or wanted not in self.items:
            raise UnhazeError("That file is not in the opened folder.")
        return self.items[wanted]

    def _under(self, folder: Path, root: Path) -> Iterator[Path]:
        """A folder's own files come before its folders."""
        if time.monotonic() > self._deadline:
            raise UnhazeError(f"{root}: takes too long to search; open a folder in it")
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


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """The folders, and the clips and photos, that are directly in `folder`."""
    folders, files = [], []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                path = folder / entry.name
                if is_media(path) and not is_folder(path):
                    files += [path] * (not is_clutter(path))
                elif _is_for_people(entry) and is_folder(path):
                    folders.append(path)
    except (OSError, ValueError) as error:
        raise UnhazeError(f"{folder}: {cause_of(error)}") from error

    def by_name(path: Path) -> list[tuple[list[str | int], str]]:
        return natural_order(Path(path.name))

    return sorted(folders, key=by_name), sorted(files, key=by_name)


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
