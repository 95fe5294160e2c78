"""Small copies of clips that this computer cannot decode fast enough to play.

A proxy is only ever played. The paused picture and every export come from the clip itself.
"""

import logging
import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from threading import Event, Lock

from unhaze.errors import UnhazeError
from unhaze.files.single import restore_file
from unhaze.web.pictures import give_way
from unhaze.web.studio.footage import open_footage
from unhaze.web.studio.library import Item

MAX_CACHE_BYTES = 4_000_000_000
_SIZE, _CRF = "720p", 24
# GoPro's and DJI's.
_CAMERA_SUFFIXES = (".LRV", ".lrv", ".LRF", ".lrf")
_GOPRO_CHAPTER = re.compile(r"^G[HX](?=\w\w\d{4}$)", re.IGNORECASE)
_SAME_LENGTH_SECONDS, _SAME_SHAPE = 0.25, 0.03
_LOG = logging.getLogger(__name__)


class Proxies:
    """Makes one at a time, on a thread of its own. Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ready: dict[Item, Path] = {}
        self._wanted: Item | None = None
        self._cancel = Event()
        self._lock = Lock()
        self._worker = ThreadPoolExecutor(1, "unhaze-proxy", give_way)
        self.progress: tuple[Item, float] | None = None
        """The clip whose copy is being made, and the share of it that is done."""

    def of(self, item: Item) -> Path | None:
        return self._ready.get(item)

    def load(self, item: Item) -> None:
        """Find the copy that an earlier run made, or forget one that has gone since."""
        cached = self._cached_path(item)
        with suppress(OSError):
            os.utime(cached)  # It is then the last to be removed.
            self._ready[item] = cached
        if (path := self.of(item)) and not os.path.lexists(path):
            self._ready.pop(item, None)

    def request(self, item: Item) -> None:
        """Does not wait. The copy of any other clip is given up for this one."""
        with self._lock:
            if item == self._wanted or item in self._ready:
                return
            self._cancel.set()
            self._wanted, self._cancel = item, Event()
            with suppress(RuntimeError):  # The studio is closing.
                self._worker.submit(self._provide, item, self._cancel)

    def discard(self, item: Item) -> None:
        """For one that cannot be read."""
        self._ready.pop(item, None)
        with suppress(OSError):
            self._cached_path(item).unlink()

    def close(self) -> None:
        """Waits until the unfinished copy has been removed."""
        with self._lock:
            self._cancel.set()
            self._worker.shutdown(cancel_futures=True)

    def _cached_path(self, item: Item) -> Path:
        return self._folder / f"{item.identity() or item.id}.mp4"

    def _provide(self, item: Item, cancel: Event) -> None:
        try:
            self._ready[item] = _cameras_own(item) or self._make(item, cancel)
            if self._wanted == item:
                self._wanted = None  # One that failed is not tried again.
        except (UnhazeError, OSError):
            # The clip still plays, with pauses.
            _LOG.debug("no small copy was made of %s", item.path, exc_info=True)
        finally:
            self.progress = None

    def _make(self, item: Item, cancel: Event) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        target = restore_file(
            item.checked_path(),
            self._cached_path(item),
            strength=0,
            denoise=0,
            size=_SIZE,
            codec="h264",
            crf=_CRF,
            preset="ultrafast",
            overwrite=True,
            on_progress=lambda share: setattr(self, "progress", (item, share or 0)),
            on_warning=lambda warning: None,
            cancel=cancel,
        )
        os.utime(target)
        self._make_room(target)
        return target

    def _make_room(self, newest: Path) -> None:
        """Remove the copies that were played longest ago."""
        files = sorted(self._folder.iterdir(), key=lambda path: path.stat().st_mtime, reverse=True)
        total = 0
        for path in files:
            with suppress(OSError):
                total += path.stat().st_size
                if total > MAX_CACHE_BYTES and path != newest:
                    path.unlink()


def _cameras_own(item: Item) -> Path | None:
    """The small copy that the camera recorded beside the clip, if it shows the same."""
    stems = dict.fromkeys([_GOPRO_CHAPTER.sub("GL", item.path.stem), item.path.stem])
    for path in (item.path.with_name(stem + end) for stem in stems for end in _CAMERA_SUFFIXES):
        with suppress(UnhazeError):
            # Like any other file, it may not be a link that leads out of the opened folder.
            small = Item(path, item.root if item.root != item.path else item.path.parent)
            if _look_alike(small.checked_path(), item.checked_path()):
                return path
    return None


def _look_alike(one: Path, other: Path) -> bool:
    with closing(open_footage(one)) as small, closing(open_footage(other)) as large:
        shapes = [each.geometry.size[0] / each.geometry.size[1] for each in (small, large)]
        return (
            abs((small.length or 0) - (large.length or 0)) <= _SAME_LENGTH_SECONDS
            and abs(shapes[0] / shapes[1] - 1) <= _SAME_SHAPE
        )
