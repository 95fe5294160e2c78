"""Write a file whole or not at all, and never over an input or another run's work."""

import os
import secrets
import socket
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from unhaze.errors import UnhazeError, cause_of
from unhaze.media import drives
from unhaze.media.locks import Held, is_named, locked
from unhaze.media.paths import identity

_LONGEST_NAME = 255
# Leaves room for the rest of a temporary name within a file system's 255 bytes.
_LONGEST_STEM = 48


class TargetTaken(UnhazeError):
    """The target exists, or another run is writing it."""


def check_target(target: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Raise `UnhazeError` if writing `target` would destroy something."""
    existing = identity(target)
    if existing is None:
        return
    if any(identity(path) == existing or _differs_only_in_case(path, target) for path in inputs):
        raise UnhazeError(f"{target}: is the input, which is never overwritten")
    if not target.is_file():
        raise UnhazeError(f"{target}: exists, and is not an ordinary file")
    if not overwrite:
        raise TargetTaken(f"{target}: already exists; use --overwrite to replace it")


def _differs_only_in_case(path: Path, other: Path) -> bool:
    """Some drivers for exFAT and network drives give each spelling of a file another number."""
    if path.name.casefold() != other.name.casefold() or identity(path) is None:
        return False
    keys = [(os.path.realpath(each).casefold(), each.stat().st_size) for each in (path, other)]
    return keys[0] == keys[1]


def check_name(target: Path) -> None:
    """Raise `UnhazeError` if the drive would not take a file of this name there."""
    with writing(target):
        if not target.parent.is_dir():
            raise UnhazeError(f"{target}: cannot write: there is no folder {target.parent}")
        if refused := drives.refused_characters(target):
            raise UnhazeError(
                f"{target}: cannot write: this drive allows no {' '.join(refused)} in a name"
            )
        if len(target.name) > _LONGEST_NAME:
            raise UnhazeError(f"{target}: cannot write: file name too long")
        with suppress(FileNotFoundError):
            target.lstat()  # Fails in another way on a drive that counts bytes, or allows fewer.


def hidden_beside(target: Path, suffix: str) -> Path:
    """The same name on every run, so that the next one finds what a kill left."""
    checksum = zlib.crc32(os.fsencode(target.name))
    return target.with_name(f".{target.stem[:_LONGEST_STEM]}.{checksum:08x}{suffix}")


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn the system's failures into one line that names `target`."""
    try:
        yield
    except OSError as error:
        raise UnhazeError(f"{target}: cannot write: {cause_of(error)}") from error


@contextmanager
def reserved(target: Path) -> Iterator[None]:
    """Lock `target` against other runs, or raise `TargetTaken`. Removes what a kill left."""
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(locked(hidden_beside(target, ".lock")))
        except Held:
            raise _being_written(target) from None
        with suppress(OSError):
            hidden_beside(target, ".part").unlink()  # As earlier releases named it.
        # A drive may keep each machine's locks apart, so another machine's file may still be
        # growing. That one is removed only when it is no longer needed.
        if lock.was_there and lock.is_enforced:
            _remove_partials(hidden_beside(target, f".{_this_machine()}"))
        yield
        if lock.was_there:
            _remove_partials(hidden_beside(target, "."))


@contextmanager
def written_whole(
    target: Path, *, overwrite: bool, inputs: Iterable[Path] = (), dated_as: Path | None = None
) -> Iterator[Path]:
    """Yield a temporary path that becomes `target` if the block ends well, and is removed if not.

    The temporary name ends in ".part", so the writer has to be told the format. No two runs share
    one, so a result is whole even on a drive without locks. It gets the modification time that
    `dated_as` had at the start, where the file system allows.
    """
    check_target(target, overwrite=overwrite, inputs=inputs)
    check_name(target)
    partial = hidden_beside(target, f".{_this_machine()}{secrets.token_hex(4)}.part")
    with reserved(target), writing(target):
        check_target(target, overwrite=overwrite)
        date = dated_as.stat().st_mtime_ns if dated_as else None
        try:
            with _claim(partial, target) as claim, _still_ours(claim, partial, target):
                with _naming_fat32(target, claim):
                    yield partial
                drives.sync(claim.fileno())
            if date is not None:
                with suppress(OSError):
                    os.utime(partial, ns=(time.time_ns(), date))
            check_target(target, overwrite=overwrite)
            drives.replace_with_retries(partial, target)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise


def _being_written(target: Path) -> TargetTaken:
    return TargetTaken(f"{target}: another run is writing this file")


def _this_machine() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


def _remove_partials(prefix: Path) -> None:
    with suppress(OSError):
        for path in list(prefix.parent.iterdir()):
            if path.name.startswith(prefix.name) and path.suffix == ".part":
                path.unlink()


def _claim(partial: Path, target: Path) -> BinaryIO:
    """To be held open, so that no later file can be given the same number."""
    try:
        if sys.platform == "win32" and target.exists():
            target.rename(target)  # Fails now if it would after the work.
    except OSError as error:
        if drives.is_in_use(error):
            raise UnhazeError(
                f"{target}: cannot write: a player or some other program has it open"
            ) from error
        raise
    return partial.open("xb")


@contextmanager
def _still_ours(claim: BinaryIO, partial: Path, target: Path) -> Iterator[None]:
    """Where locks do not reach, a run that finishes first removes the file of a slower one."""
    try:
        yield
    except (OSError, UnhazeError) as error:
        if is_named(claim, partial) or not target.exists():
            raise
        raise _being_written(target) from error
    if not is_named(claim, partial):
        if target.exists():
            raise _being_written(target)
        raise UnhazeError(f"{target}: cannot write: the unfinished file was removed")


@contextmanager
def _naming_fat32(target: Path, file: BinaryIO) -> Iterator[None]:
    try:
        yield
    except (OSError, UnhazeError) as error:
        if drives.met_fat32_limit(error.__cause__ or error, os.fstat(file.fileno()).st_size):
            raise UnhazeError(
                f"{target}: cannot write: a FAT32 drive holds no file over 4 GB; "
                "write to another drive, or format this one as exFAT"
            ) from error
        raise
