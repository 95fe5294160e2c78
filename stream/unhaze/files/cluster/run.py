"""Hand jobs to a cluster a few at a time, and follow each through its tasks."""

import secrets
import shutil
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from unhaze.errors import UnhazeError
from unhaze.files.batch import failed_outcome
from unhaze.files.cluster import tasks
from unhaze.files.cluster.connection import Cluster, connected
from unhaze.files.cluster.segments import Segment
from unhaze.files.job import Job, Observer, Outcome
from unhaze.media.atomic_write import check_target, hidden_beside, reserved, writing
from unhaze.media.kinds import is_lut, is_still
from unhaze.media.paths import check_readable

_POLL_SECONDS = 1
_FETCH_SECONDS = 10
_RETRIES = 1
# Enough waiting tasks that no worker idles, and few enough that files finish in turn.
_TASKS_PER_SLOT = 2


def run_on_cluster(address: str, jobs: Iterable[Job], observer: Observer) -> None:
    with connected(address) as cluster:
        slots = cluster.slots()
        cluster.check_versions()
        dispatcher = _Dispatcher(cluster, observer, slots)
        try:
            dispatcher.run(jobs)
        finally:
            dispatcher.call_off()


class _RunningJob:
    """One job, from its plan to its join."""

    def __init__(self, job: Job, rank: int) -> None:
        self.job, self.rank = job, rank
        self.started = time.monotonic()
        remote = replace(
            job,
            source=job.source.absolute(),
            target=job.target.absolute(),
            frames=tuple(frame.absolute() for frame in job.frames),
            parts=tuple(replace(part, source=part.source.absolute()) for part in job.parts),
        )
        # The inner name is new each time, so tasks left over from a killed run find it gone.
        folder = hidden_beside(remote.target, ".segments") / secrets.token_hex(4)
        self.request = tasks.TaskRequest(remote, folder, tasks.installed_versions())
        self.segments: list[Segment] = []
        self.done: dict[int, tasks.TaskResult] = {}
        self._reservation = ExitStack()

    def prepare(self) -> None:
        job = self.job
        for each in () if job.frames else job.parts or (job,):
            check_readable(each.source)
        check_target(job.target, overwrite=job.choices.overwrite, inputs=job.inputs)
        with ExitStack() as stack, writing(job.target):
            stack.enter_context(reserved(job.target))
            self._remove_folder()
            self.request.folder.parent.mkdir(exist_ok=True)
            self.request.folder.mkdir()
            self._reservation = stack.pop_all()

    def clear_up(self) -> None:
        with self._reservation:
            self._remove_folder()

    def _remove_folder(self) -> None:
        folder = self.request.folder
        # Moved first, or a worker could go on adding files while it is being emptied.
        with suppress(OSError):
            folder.rename(folder.with_suffix(".ended"))
        shutil.rmtree(folder.parent, ignore_errors=True)

    @property
    def frames(self) -> int:
        return sum(done.frames for done in self.done.values())

    def outcome(self, last: tasks.TaskResult) -> Outcome:
        parts = [last, *(done for _, done in sorted(self.done.items()))]
        found = (warning for done in parts for warning in done.warnings)
        warnings = tuple(dict.fromkeys([*self.job.warnings, *found]))
        seconds = time.monotonic() - self.started
        return Outcome(self.job, "restored", self.frames + last.frames, seconds, warnings)


class _Dispatcher:
    """Each result is fetched and let go at once, so that Dask holds only the tasks under way."""

    def __init__(self, cluster: Cluster, observer: Observer, slots: int) -> None:
        self._cluster, self._observer, self._slots = cluster, observer, slots
        self._underway: list[_RunningJob] = []
        self._waiting: dict[Any, tuple[_RunningJob, Callable[[Any], None]]] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._has_checked_sight = False

    def run(self, jobs: Iterable[Job]) -> None:
        ranked = enumerate(jobs)
        while True:
            while len(self._waiting) < _TASKS_PER_SLOT * self._slots:
                if (entry := next(ranked, None)) is None:
                    break
                self._begin(_RunningJob(entry[1], entry[0]))
            if not self._waiting:
                return
            try:
                future = self._ended.get(timeout=_POLL_SECONDS)
            except Empty:
                self._slots = self._cluster.slots()
            else:
                self._collect(future)

    def call_off(self) -> None:
        for work in self._underway:
            work.clear_up()

    def _begin(self, work: _RunningJob) -> None:
        try:
            work.prepare()
        except UnhazeError as error:
            self._observer.finished(failed_outcome(work.job, error))
            return
        self._underway.append(work)
        if not self._has_checked_sight:
            self._cluster.check_sight([work.request.job.source, work.request.folder])
            self._has_checked_sight = True
        if is_still(work.job.target) or is_lut(work.job.target):
            self._planned(work, [])
        else:
            self._submit(work, partial(self._planned, work), tasks.plan, self._slots)

    def _planned(self, work: _RunningJob, segments: list[Segment]) -> None:
        self._observer.advanced(work.job, 0, 0)
        if len(segments) < 2:
            self._submit(work, partial(self._completed, work), tasks.restore_whole)
            return
        work.segments = segments
        for number, segment in enumerate(segments):
            then = partial(self._segment_done, work, number)
            self._submit(work, then, tasks.restore_segment, number, segment)

    def _segment_done(self, work: _RunningJob, number: int, done: tasks.TaskResult) -> None:
        work.done[number] = done
        share = sum(work.segments[number].share for number in work.done)
        self._observer.advanced(work.job, work.frames, share)
        if len(work.done) == len(work.segments):
            self._submit(work, partial(self._completed, work), tasks.join, len(work.segments))

    def _completed(self, work: _RunningJob, last: tasks.TaskResult) -> None:
        self._end(work, work.outcome(last))

    def _end(self, work: _RunningJob, outcome: Outcome) -> None:
        for future in [future for future, (owner, _) in self._waiting.items() if owner is work]:
            del self._waiting[future]
            future.release()
        work.clear_up()
        self._underway.remove(work)
        self._observer.finished(outcome)

    def _submit(
        self,
        work: _RunningJob,
        then: Callable[[Any], None],
        task: Callable[..., Any],
        *details: Any,
    ) -> None:
        future = self._cluster.client.submit(
            task, work.request, *details, pure=False, retries=_RETRIES, priority=-work.rank
        )
        self._waiting[future] = work, then
        future.add_done_callback(self._ended.put)

    def _collect(self, future: Any) -> None:
        if future not in self._waiting:
            return
        work, then = self._waiting[future]
        try:
            result = future.result(timeout=_FETCH_SECONDS)
        except Exception as error:
            if future.status == "error":
                self._end(work, failed_outcome(work.job, error))
            elif isinstance(error, TimeoutError):
                # It died with its worker, and has to wait for another.
                self._slots = self._cluster.slots()
                self._ended.put(future)
            else:
                raise self._cluster.lost() from error
        else:
            del self._waiting[future]
            future.release()
            then(result)
