"""Tell the person at the terminal, or a script, how a file run is going."""

import json
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from threading import Lock
from typing import Self

from unhaze.cli.terminal import announce_compiling, complain, say, warn
from unhaze.files.job import Job, Observer, Outcome


class FileReport(Observer):
    """Messages and bars go to standard error; only JSON records go to standard output."""

    def __init__(self, jobs: Sequence[Job], *, quiet: bool, as_json: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._quiet, self._as_json = quiet, as_json
        self._started = time.monotonic()
        self._said_compiling = False
        self._lock = Lock()
        self._bars = None
        if not quiet and sys.stderr.isatty():
            from unhaze.cli.progress import Bars

            self._bars = Bars(jobs)

    def __enter__(self) -> Self:
        if self._bars:
            self._bars.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bars:
            self._bars.stop()

    def compiling(self) -> None:
        if not (self._quiet or self._said_compiling):
            self._said_compiling = True
            announce_compiling()

    def waiting(self) -> None:
        if not self._quiet:
            say("Waiting for another run that is writing into the same folder.")

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        if self._bars:
            with self._lock:
                self._bars.advance(job, frames, share)

    def finished(self, outcome: Outcome) -> None:
        self.counts[outcome.status] += 1
        if self._bars:
            with self._lock:
                self._bars.finish(outcome.job, outcome.status == "restored")
        for warning in outcome.warnings:
            warn(f"{outcome.job.subject}: {warning}")
        if outcome.error:
            complain(outcome.error)
        elif outcome.status == "restored" and not self._quiet:
            say(_closing_line(outcome))
        if self._as_json:
            with self._bars.paused() if self._bars else nullcontext():
                print(json.dumps(_record(outcome)), flush=True)

    def summarise(self) -> None:
        counts = self.counts
        if not self._quiet or counts["failed"]:
            say(
                f"{counts['restored']} restored, {counts['skipped']} already done, "
                f"{counts['failed']} failed, in {_duration(time.monotonic() - self._started)}"
            )
        if counts["skipped"] and not self._quiet:
            say("Earlier results were kept. To redo them with new options, add --overwrite.")


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _closing_line(outcome: Outcome) -> str:
    took = _duration(outcome.seconds)
    if outcome.job.choices.sampling:
        stills = f"{outcome.frames} still{'s' * (outcome.frames > 1)} of {outcome.job.source}"
        return f"Wrote {stills} into {outcome.job.target.parent} in {took}"
    line = f"Wrote {'to ' * outcome.job.writes_pipe}{outcome.job.target} in {took}"
    if outcome.frames > 1:
        line += f": {outcome.frames} frames, {outcome.frames / outcome.seconds:.0f} a second"
    return line


def _record(outcome: Outcome) -> dict[str, object]:
    job = outcome.job
    return {
        "input": str(job.source),
        "output": str(job.target.parent if job.choices.sampling else job.target),
        "status": outcome.status,
        "frames": outcome.frames,
        "seconds": round(outcome.seconds, 3),
        "warnings": outcome.warnings,
        "error": outcome.error,
    } | ({"inputs": [str(part.source) for part in job.parts]} if job.parts else {})
