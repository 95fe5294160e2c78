"""A lock between runs, which the system frees if its holder is killed, and which leaves no file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO


class Held(Exception):
    """Another run, or another thread, has the lock."""


@dataclass(frozen=True)
class Lock:
    is_enforced: bool
    """Some network drives have no locks. Then nobody is kept out."""
    was_there: bool
    """Its file existed: its last holder was killed, or cannot be seen from this machine."""


@contextmanager
def locked(path: Path) -> Iterator[Lock]:
    """Never waits, but raises `Held`."""
    was_there = os.path.lexists(path)
    try:
        file = path.open("ab")
    except OSError:
        file = None  # It is another user's, or the writing that follows will name the cause.
    if file is None:
        yield Lock(False, was_there)
        return
    with file:
        is_enforced = _acquire(file, path)
        try:
            yield Lock(is_enforced, was_there)
        finally:
            # Removed while it is held, or it might be the next holder's. Windows refuses that,
            # but also refuses to remove the next holder's.
            if not _removed(path):
                file.close()
                _removed(path)


def is_named(file: BinaryIO, path: Path) -> bool:
    """Both numbers are read now: on FAT32 and exFAT, macOS renumbers a file at its first write."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False


def _acquire(file: BinaryIO, path: Path) -> bool:
    from filelock import lock_descriptor  # Slow to import, and most commands write nothing.

    try:
        is_ours = lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return False
    # The last holder may have removed the file since it was opened.
    if is_ours and is_named(file, path):
        return True
    if sys.platform == "win32":
        file.close()
        _removed(path)  # Having it open may have kept its holder from doing so.
    raise Held


def _removed(path: Path) -> bool:
    with suppress(OSError):
        path.unlink(missing_ok=True)
        return True
    return False
