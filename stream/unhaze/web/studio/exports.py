"""The export queue. It has a thread of its own, so it needs no page to be open."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from threading import Event
from typing import Any, Literal

from unhaze.errors import Cancelled
from unhaze.files.part import Part
from unhaze.files.single import restore_file
from unhaze.web.pictures import give_way
from unhaze.web.studio.edits import Edit
from unhaze.web.studio.library import Item
from unhaze.web.studio.presets import Preset
from unhaze.web.studio.wording import explained, for_the_page

State = Literal["waiting", "running", "done", "failed", "cancelled"]

# The pace of the first moments is mostly that of opening the file.
_LEAST_SECONDS_TO_JUDGE = 1.0
_ids = count(1)


@dataclass(eq=False)
class Export:
    item: Item
    edit: Edit
    preset: Preset
    target: Path
    overwrite: bool
    reel: tuple[tuple[Item, Edit], ...] = ()
    """The parts to join, if this is the reel. `item` and `edit` are then the first of them."""
    id: int = field(default_factory=lambda: next(_ids))
    state: State = "waiting"
    share: float | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    bytes_written: int | None = None
    seconds: float = 0.0
    cancel: Event = field(default_factory=Event)
    _first_report: tuple[float, float] | None = None

    @property
    def work(self) -> float:
        """For estimating the time: the bytes of the source."""
        return sum(item.stamp.size for item, _ in self.reel) or self.item.stamp.size

    @property
    def is_pending(self) -> bool:
        return self.state in ("waiting", "running")

    @property
    def seconds_left(self) -> float | None:
        if self.state != "running" or self._first_report is None or not self.share:
            return None
        since, share_then = self._first_report
        elapsed, done = time.monotonic() - since, self.share - share_then
        if elapsed < _LEAST_SECONDS_TO_JUDGE or done <= 0:
            return None
        return elapsed * (1 - self.share) / done

    def run(self, on_done: Callable[["Export"], None]) -> None:
        if self.cancel.is_set():
            return
        self.state, started = "running", time.monotonic()
        try:
            restore_file(
                target=self.target,
                **self._what_to_restore() | self.preset.keywords_for(self.item.path),
                overwrite=self.overwrite,
                on_progress=self._advance,
                on_warning=self.warnings.append,
                cancel=self.cancel,
            )
            self.bytes_written, self.seconds = (
                self.target.stat().st_size,
                time.monotonic() - started,
            )
            on_done(self)
            self.state = "done"
        except Cancelled:
            self.state = "cancelled"
        except Exception as error:
            self.error = explained(error, self.target, *([] if self.reel else [self.item.path]))
            self.state = "failed"

    def stop(self) -> None:
        self.cancel.set()
        if self.state == "waiting":
            self.state = "cancelled"

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "item": self.item.id,
            "name": self.target.name,
            "state": self.state,
            "share": self.share,
            "seconds_left": self.seconds_left,
            "bytes": self.bytes_written,
            "warnings": list(map(for_the_page, self.warnings)),
            "error": self.error,
            "is_for_sharing": self.preset.is_for_sharing,
        }

    def _what_to_restore(self) -> dict[str, Any]:
        if not self.reel:
            return {"source": self.item.checked_path()} | self.edit.keywords()
        parts = [Part(item.checked_path(), **edit.keywords()) for item, edit in self.reel]
        return {"source": parts, "join": True}

    def _advance(self, share: float | None) -> None:
        self.share = share
        if share and self._first_report is None:
            self._first_report = time.monotonic(), share


class Exports:
    def __init__(self, on_done: Callable[[Export], None]) -> None:
        self._on_done = on_done
        self.all: list[Export] = []
        self._worker = ThreadPoolExecutor(1, "unhaze-export", give_way)

    @property
    def pending(self) -> list[Export]:
        return [export for export in self.all if export.is_pending]

    @property
    def seconds_left(self) -> float | None:
        """For the whole queue, if those that wait go at the pace of the others."""
        spent = sum(each.seconds for each in self.all if each.state == "done")
        work: float = sum(each.work for each in self.all if each.state == "done")
        left = 0.0
        for export in self.pending:
            if (own := export.seconds_left) is not None and export.share is not None:
                spent, work = spent + own, work + export.work * (1 - export.share)
                left += own
            elif work:
                left += export.work * spent / work
            else:
                return None
        return left

    def add(self, exports: Iterable[Export], instead_of: Export | None = None) -> None:
        self.all = [export for export in self.all if export is not instead_of]
        for export in exports:
            self.all.append(export)
            self._worker.submit(export.run, self._on_done)

    def forget_finished(self) -> None:
        self.all = self.pending

    def close(self) -> None:
        """Waits until the unfinished file has been removed."""
        for export in self.pending:
            export.stop()
        self._worker.shutdown()
