"""The list of the recordings that one camera made in one folder. Only these may be deleted.

It is a hidden file in that folder, with one JSON object on each line. The first line gives the
version. Each later one describes a recording, or says that it is gone, and the last word counts.
"""

import json
import os
import secrets
import socket
import stat
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import scheme_of, split_login
from unhaze.media import drives
from unhaze.media.identity import checksum, identify
from unhaze.media.paths import canonical_path

VERSION = 1

_PREFIX, _SUFFIX = ".unhaze-recordings-", ".jsonl"
# A muxer may still rewrite the very start of a file that it has not closed.
_HEAD_START, _HEAD_BYTES = 64, 65_536
_SPARE_LINES = 200


def owner_of(name: str, source: str) -> str:
    """Tells cameras apart, even namesakes on computers that share a folder.

    A new password leaves it the same. Any camera may be behind a pipe, so each one is new.
    """
    if source == "-":
        source = secrets.token_hex()
    elif scheme_of(source):
        scheme, login, host, rest = split_login(source)
        source = f"{scheme}://{login.partition(':')[0]}@{host}{rest}"
    elif Path(source).is_file():
        source = canonical_path(Path(source))
    return checksum(json.dumps([socket.gethostname(), name, source]).encode())


@dataclass(frozen=True)
class Entry:
    name: str
    ended: float
    """Seconds since 1970."""
    size: int
    checksum: str
    is_whole: bool
    """Otherwise it was still growing, and the checksum is that of its first `size` bytes."""

    @classmethod
    def of(cls, path: Path, ended: float, is_whole: bool) -> "Entry":
        if is_whole:
            found = identify(path)
            return cls(path.name, ended, found.size, found.checksum, True)
        head = _head(path, _HEAD_BYTES)
        return cls(path.name, ended, len(head), checksum(head[_HEAD_START:]), False)

    def describes(self, path: Path) -> bool:
        """Whether that very recording is there. Raises if the file cannot be read."""
        status = path.lstat()
        if not stat.S_ISREG(status.st_mode) or status.st_size < self.size:
            return False
        if self.is_whole:
            return status.st_size == self.size and identify(path).checksum == self.checksum
        return checksum(_head(path, self.size)[_HEAD_START:]) == self.checksum


class Ledger:
    """Used by one thread at a time, and by one run, which holds the lock at `lock_path`."""

    def __init__(self, folder: Path, owner: str) -> None:
        self.folder = folder
        self.path = folder / f"{_PREFIX}{owner}{_SUFFIX}"
        self.lock_path = self.path.with_suffix(".lock")
        self.entries: dict[str, Entry] = {}
        """By name, and the oldest first, whatever the clock said."""
        self._unsaved: list[dict[str, object]] = []
        self._bytes = self._lines = 0
        self._whole_size: int | None = None

    @property
    def whole_size(self) -> int:
        """Of the recordings that are closed. There may be a year's worth, so it is remembered."""
        if self._whole_size is None:
            self._whole_size = sum(each.size for each in self.entries.values() if each.is_whole)
        return self._whole_size

    def note(self, entry: Entry) -> None:
        _put(self.entries, entry)
        self._whole_size = None
        self._unsaved.append(asdict(entry))

    def forget(self, name: str) -> None:
        del self.entries[name]
        self._whole_size = None
        self._unsaved.append({"name": name, "is_gone": True})

    def refresh(self) -> bool:
        """Read the file if it is new to us, as after a change of disks. Returns whether it was."""
        try:
            size = self.path.stat().st_size
        except FileNotFoundError:
            size = 0
        if size == self._bytes:
            return False
        content = self.path.read_bytes() if size else b""
        lines = _objects_in(content)
        if lines and lines[0].get("version") != VERSION:
            raise UnhazeError(f"{self.path} is damaged, or was written by a newer unhaze")
        self.entries, self._whole_size = _entries_of([*lines, *self._unsaved]), None
        self._bytes, self._lines = len(content), len(lines)
        return True

    def save(self) -> None:
        """What a full disk refuses is saved by a later call."""
        if not self._unsaved:
            return
        if not self._lines or self._lines > 2 * len(self.entries) + _SPARE_LINES:
            lines = [{"version": VERSION}, *map(asdict, self.entries.values())]
            fresh = self.path.with_suffix(".part")
            size = _write(fresh, "wb", lines)
            drives.replace_with_retries(fresh, self.path)
            self._bytes, self._lines = size, len(lines)
        else:
            self._bytes = _write(self.path, "ab", self._unsaved)
            self._lines += len(self._unsaved)
        self._unsaved.clear()

    def others(self) -> list[Path]:
        """The ledgers of other cameras in this folder."""
        return [each for each in self.folder.glob(f"{_PREFIX}*{_SUFFIX}") if each != self.path]


def _put(entries: dict[str, Entry], entry: Entry) -> None:
    """A name can come again when the clock is set back, and the new file is then the newest."""
    if entry.name in entries and entries[entry.name].is_whole:
        del entries[entry.name]
    entries[entry.name] = entry


def _head(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _write(path: Path, mode: str, lines: list[dict[str, object]]) -> int:
    """Returns the file's size."""
    text = "".join(f"{json.dumps(line)}\n" for line in lines)
    with path.open(mode + "+") as file:
        if file.seek(0, os.SEEK_END):
            # A power cut may have left half a line.
            file.seek(-1, os.SEEK_END)
            text = text if file.read(1) == b"\n" else f"\n{text}"
        file.write(text.encode())
        file.flush()
        drives.sync(file.fileno())
        return int(file.tell())


def _objects_in(content: bytes) -> list[dict[str, object]]:
    found = []
    for line in content.splitlines():
        with suppress(ValueError, RecursionError):
            found.append(json.loads(line))
    return [each for each in found if isinstance(each, dict)]


def _entries_of(lines: list[dict[str, object]]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for line in lines:
        match line:
            case {"name": str(name), "is_gone": True}:
                entries.pop(name, None)
            case {
                "name": str(name),
                "ended": float(ended) | int(ended),
                "size": int(size),
                "checksum": str(digest),
                "is_whole": bool(is_whole),
            } if _is_plain_name(name) and size > _HEAD_START:
                _put(entries, Entry(name, ended, size, digest, is_whole))
    return entries


def _is_plain_name(name: str) -> bool:
    return name == Path(name).name and name not in ("", "..") and "\0" not in name
