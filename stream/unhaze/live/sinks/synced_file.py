"""A file that reaches the disk as it grows, without its writer waiting for that."""

import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING

from unhaze.media import drives

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

SYNC_SECONDS = 0.5


class SyncedFile(io.FileIO):
    """After one failure it takes nothing more, since data behind a hole would not play."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._closing = Event()
        self._syncer: Thread | None = None
        self._last_status: os.stat_result | None = None
        super().__init__(path, "wb" if overwrite else "xb")
        self.size = 0
        self.failure: OSError | None = None
        self._is_dirty = self._is_finishing = False
        self._syncer = Thread(target=self._run, args=[path.parent], name="unhaze-sync", daemon=True)
        self._syncer.start()

    def write(self, data: "ReadableBuffer", /) -> int:
        if self.failure:
            raise self.failure
        try:
            if self._is_finishing and self.tell() < self.size:
                # What is overwritten now points to the index, which must be on the disk first.
                self._sync()
                self._is_finishing = False
            written = super().write(data)
        except OSError as error:
            self.failure = error
            raise
        self.size, self._is_dirty = max(self.size, self.tell()), True
        return written

    def is_named(self, path: Path) -> bool:
        """Whether that is still this file, and nobody has moved or replaced it. For any thread."""
        try:
            last, named = self._last_status, path.lstat()
            is_same = os.path.samestat(last or os.fstat(self.fileno()), named)
        except (OSError, ValueError):
            return False
        return is_same and (last is None or named.st_size == self.size)

    def begin_finishing(self) -> None:
        self._is_finishing = True

    def close(self) -> None:
        """Waits for the disk. A failure to sync is raised, unless an earlier one has been."""
        self._closing.set()
        syncer, self._syncer = self._syncer, None
        try:
            if syncer:
                syncer.join()
                try:
                    self._sync()
                except OSError:
                    if not self.failure:
                        raise
        finally:
            with suppress(OSError, ValueError):
                self._last_status = os.fstat(self.fileno())
            super().close()

    def _run(self, folder: Path) -> None:
        _sync_folder(folder)
        while not self._closing.wait(SYNC_SECONDS):
            if self._is_dirty:
                self._is_dirty = False
                try:
                    self._sync()
                except OSError as error:
                    self.failure = self.failure or error

    def _sync(self) -> None:
        if sys.platform == "darwin":
            import fcntl

            # There, fsync leaves the data in the drive's own cache.
            with suppress(OSError):
                fcntl.fcntl(self.fileno(), fcntl.F_FULLFSYNC)
                return
        drives.sync(self.fileno())


def _sync_folder(folder: Path) -> None:
    """Or a power cut could lose the new file's name. Windows neither needs nor allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            drives.sync(descriptor)
        finally:
            os.close(descriptor)
