"""The file that a muxer writes to."""

import io
import math
import os
from pathlib import Path


class OutputFile(io.RawIOBase):
    """Ours to close: PyAV leaves its own open if the disk is full when the header is written.

    What would pass `most_bytes` is counted but not stored, so a trial needs no more room than that.
    """

    def __init__(self, path: Path, most_bytes: float = math.inf) -> None:
        self._file = path.open("wb", buffering=0)
        self._most_bytes = most_bytes
        self._position = self.size = 0

    @property
    def is_whole(self) -> bool:
        return self.size <= self._most_bytes

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        base = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        self._position = base + offset
        return self._position

    def write(self, data: bytes) -> int:  # type: ignore[override]
        count = len(data)
        if self._position + count <= self._most_bytes:
            self._file.seek(self._position)
            count = self._file.write(data)
        self._position += count
        self.size = max(self.size, self._position)
        return count

    def close(self) -> None:
        super().close()
        if hasattr(self, "_file"):
            self._file.close()
