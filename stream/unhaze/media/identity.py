"""Know a source by its content, since cameras reuse names and cards reuse paths."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.kinds import is_still
from unhaze.media.paths import check_readable

# Stored edits and records hold these checksums, so the way they are made must never change.
_END_BYTES = 32_768
_DIGITS = 16
_SAMPLES_OF_A_CLIP = 32


@dataclass(frozen=True)
class SourceIdentity:
    """Equal for all copies of a file, whatever their names, folders and dates."""

    size: int
    checksum: str
    """Of both ends, where a camera writes its dates and its index."""

    def __str__(self) -> str:
        return f"{self.size}-{self.checksum}"


def identify(path: Path) -> SourceIdentity:
    """Takes two short reads. Raises `UnhazeError` if the file is gone, empty or unreadable."""
    check_readable(path)
    try:
        with path.open("rb") as file:
            start = file.read(_END_BYTES)
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _END_BYTES))
            return SourceIdentity(size, checksum(start + file.read(_END_BYTES)))
    except OSError as error:
        raise UnhazeError(f"{path}: {cause_of(error)}") from error


def interior_checksum(path: Path) -> str:
    """Slower, and tells apart what is alike at both ends: a retouched BMP, or a mended copy.

    It covers the whole of a still, and evenly spread samples of a clip.
    """
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            step = max(_END_BYTES, 0 if is_still(path) else size // _SAMPLES_OF_A_CLIP)
            for start in range(0, size, step):
                file.seek(start)
                digest.update(file.read(_END_BYTES))
    except OSError as error:
        raise UnhazeError(f"{path}: {cause_of(error)}") from error
    return digest.hexdigest()[:_DIGITS]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]
