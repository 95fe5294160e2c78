"""Small restored pictures: the gallery's tiles and the filmstrip."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event, Lock

import numpy as np

from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.engine.workers import default_threads
from unhaze.errors import Cancelled, UnhazeError
from unhaze.web.pictures import give_way
from unhaze.web.studio.display import Display, Size, jpeg_for_page, message_of
from unhaze.web.studio.footage import Footage, open_first_frame, open_footage
from unhaze.web.studio.library import Gone, Item
from unhaze.web.studio.wording import explained

TILE, STRIP_CELL = (480, 360), (256, 160)
_QUALITY = 82
# About 10 MB.
_MOST_KEPT = 300
# Each may hold a whole photo.
_MOST_THREADS = 4

Visit = Callable[[Callable[[], bool]], Generator[Footage, None, None]]
"""Stands on each frame that is to be shown, for as long as it is wanted."""


class Thumbnails:
    def __init__(self) -> None:
        threads = min(default_threads(), _MOST_THREADS)
        self._pool = ThreadPoolExecutor(threads, "unhaze-thumbnail", give_way)
        self._kept: OrderedDict[Hashable, bytes] = OrderedDict()
        self._lock = Lock()

    async def tile(self, item: Item, settings: Settings, seconds: float) -> bytes:
        visit = partial(_frame_at, item.path, seconds)
        return await self._picture(item, settings, TILE, seconds, visit)

    async def filmstrip(self, item: Item, settings: Settings, count: int) -> bytes:
        visit = partial(_frames_along, item.path, count)
        return await self._picture(item, settings, STRIP_CELL, count, visit)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    async def _picture(
        self, item: Item, settings: Settings, box: Size, which: float, visit: Visit
    ) -> bytes:
        has_left = Event()

        def fetch() -> bytes:
            item.checked_path()
            key = item, item.identity(), settings, box, which
            with self._lock:
                picture = self._kept.pop(key, None)
            picture = picture or _draw(settings, box, visit, lambda: not has_left.is_set())
            with self._lock:
                self._kept[key] = picture
                if len(self._kept) > _MOST_KEPT:
                    self._kept.popitem(last=False)
            return picture

        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, fetch)
        except Exception as error:
            kind = Gone if isinstance(error, Gone) else UnhazeError
            raise kind(explained(error, item.path)) from error
        finally:
            has_left.set()


def _frame_at(
    path: Path, seconds: float, is_wanted: Callable[[], bool]
) -> Generator[Footage, None, None]:
    with closing(open_footage(path) if seconds else open_first_frame(path, min(TILE))) as footage:
        footage.go_to(seconds, is_wanted)
        yield footage


def _frames_along(
    path: Path, count: int, is_wanted: Callable[[], bool]
) -> Generator[Footage, None, None]:
    """One from each of so many equal parts: a keyframe, if it has one."""
    with closing(open_footage(path)) as footage:
        span, seeking_helps = (footage.length or 0) / count, True
        for part in range(count):
            if part and span > 1 and seeking_helps:
                reached = footage.time
                footage.seek((part + 1) * span)
                seeking_helps = footage.time > 0 or reached < span
            while footage.is_before(part * span) and is_wanted():
                footage.step()
            yield footage


def _draw(settings: Settings, box: Size, visit: Visit, is_wanted: Callable[[], bool]) -> bytes:
    """The frames side by side."""
    # A method sees the same 160 cells at any size, and shrinking removes the noise.
    engine = Engine(replace(settings, smoothing=0, denoise=0, despeckle=0, threads=1))
    display, pictures = Display(), []
    with closing(visit(is_wanted)) as stops:
        for footage in stops:
            if not is_wanted():
                raise Cancelled
            geometry, length = footage.geometry, footage.length
            small = display.pixels(footage.frame(), geometry, geometry.inside(box))
            pictures.append(engine.process_array(small, None))
    jpeg = jpeg_for_page(np.hstack(pictures), geometry, _QUALITY)
    return message_of({"length": length}, [("r", jpeg)])
