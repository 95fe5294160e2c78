"""Progress bars for file runs: one for each file under way, and one for the whole."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Column

from unhaze.cli.terminal import printable
from unhaze.files.job import Job


class Bars:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._progress = Progress(
            TextColumn(
                "{task.description}",
                markup=False,
                table_column=Column(max_width=32, no_wrap=True, overflow="ellipsis"),
            ),
            BarColumn(bar_width=None),
            TaskProgressColumn(),
            TextColumn("{task.fields[detail]}"),
            TimeRemainingColumn(compact=True),
            TextColumn("left"),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        # Bytes are the best measure of the work that is known without opening every file.
        self._weights = {job.source: _size_of(job) for job in jobs}
        self._counted: dict[Path, float] = {}
        self._rows: dict[Path, tuple[TaskID, float, int]] = {}
        self._files_done = 0
        self._overall = self._progress.add_task(
            "All files",
            total=sum(self._weights.values()),
            detail=f"0 of {len(jobs)}",
            visible=len(jobs) > 1,
        )

    def start(self) -> None:
        self._progress.start()

    def stop(self) -> None:
        self._progress.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Make way for a line on standard output, if that is the same terminal."""
        if sys.stdout.isatty():
            self.stop()
        yield
        self.start()

    def advance(self, job: Job, frames: int, share: float | None) -> None:
        now = time.monotonic()
        if job.source not in self._rows:
            total = None if share is None else 1
            row = self._progress.add_task(printable(job.subject.name), total=total, detail="")
            self._rows[job.source] = row, now, frames
        row, since, frames_then = self._rows[job.source]
        rate = f"{(frames - frames_then) / (now - since):.0f} frames/s" if now > since else ""
        self._progress.update(row, completed=share or 0, detail=rate)
        self._count(job, share or 0)

    def finish(self, job: Job, worked: bool) -> None:
        if job.source in self._rows:
            self._progress.remove_task(self._rows.pop(job.source)[0])
        if worked:
            self._count(job, 1)
        else:
            # Counted as done, a skipped file would make the time left look far too short.
            self._count(job, 0)
            total = (self._progress.tasks[0].total or 0) - self._weights[job.source]
            self._progress.update(self._overall, total=total)
        del self._counted[job.source]
        self._files_done += 1
        self._progress.update(self._overall, detail=f"{self._files_done} of {len(self._weights)}")

    def _count(self, job: Job, share: float) -> None:
        step = share - self._counted.get(job.source, 0)
        self._counted[job.source] = share
        self._progress.advance(self._overall, step * self._weights[job.source])


def _size_of(job: Job) -> int:
    with suppress(OSError):
        return job.source.stat().st_size + 1
    return 1
