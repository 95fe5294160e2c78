"""Sort, check and compare the paths that users give."""

import os
import re
import stat
import sys
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of


def natural_order(path: Path) -> list[tuple[list[str | int], str]]:
    """A sort key that puts frame2 before frame10."""

    def pieces(name: str) -> list[str | int]:
        split = re.split(r"([0-9]+)", name.casefold())
        return [int(piece) if index % 2 else piece for index, piece in enumerate(split)]

    return [(pieces(part), part) for part in path.parts]


def check_readable(path: Path) -> None:
    """Raise `UnhazeError` unless `path` is an ordinary file with something to read."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise UnhazeError(f"{path}: is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise UnhazeError(f"{path}: is a pipe or a device, not a file")
        if status.st_size == 0:
            raise UnhazeError(f"{path}: the file is empty")
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise UnhazeError(f"{path}: {cause_of(error)}") from error


def is_folder(path: Path) -> bool:
    """Unlike `Path.is_dir`, never raises: whoever opens the path next reports the cause."""
    return os.path.isdir(path)  # noqa: PTH112


def identity(path: Path) -> tuple[int, int] | str | None:
    """Equal for all spellings of a file's path and all links to it; None if there is no file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network and cloud drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else canonical_path(path)


def canonical_path(path: Path) -> str:
    """The same for all ways to write the path of a file, which need not exist."""
    text = os.path.realpath(path)
    return text.lower() if sys.platform in ("win32", "darwin") else text


def has_date_of(copy: os.stat_result, original: os.stat_result) -> bool:
    """As nearly as its file system can store it: memory cards count in steps of up to 2 s."""
    is_coarse = copy.st_mtime_ns % 10_000_000 == 0
    return abs(copy.st_mtime_ns - original.st_mtime_ns) <= (2_000_000_000 if is_coarse else 1000)
