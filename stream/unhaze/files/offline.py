"""Decode, restore and encode on a thread each, and keep every frame."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Generic, Protocol, TypeVar

from unhaze.media.protocols import Captured, Restored, Sink, Source

Item = TypeVar("Item")
Restoring = Callable[[Iterable[Captured]], Iterator[Restored]]

# The decoder and the encoder have queues of their own, so longer ones only cost memory.
QUEUE_LENGTH = 1
_POLL_SECONDS = 0.05
# A thread inside the compiler or a slow encoder cannot be interrupted, only left to end by itself.
_PATIENCE_AFTER_INTERRUPT_SECONDS = 0.4


class FileSink(Sink, Protocol):
    def finish(self) -> None:
        """Complete the file. Called before `close`, and only if every frame was written."""


class _Stopped(Exception):
    pass


class _Channel(Generic[Item]):
    """A bounded queue, on which no thread stays blocked once `stop` is set."""

    def __init__(self, stop: Event) -> None:
        self._queue: Queue[Item | None] = Queue(QUEUE_LENGTH)
        self._stop = stop

    def fill(self, items: Iterable[Item]) -> None:
        for item in items:
            self._put(item)
        self._put(None)

    def __iter__(self) -> Iterator[Item]:
        while not self._stop.is_set():
            try:
                item = self._queue.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if item is None:
                return
            yield item
        raise _Stopped

    def _put(self, item: Item | None) -> None:
        while not self._stop.is_set():
            try:
                return self._queue.put(item, timeout=_POLL_SECONDS)
            except Full:
                continue
        raise _Stopped


def run_offline(
    source: Source,
    restoring: Restoring,
    sink: FileSink,
    on_written: Callable[[Restored], None] = lambda restored: None,
    check_cancelled: Callable[[], None] = lambda: None,
) -> None:
    """Run until the source ends. A failure in any stage stops them all and is raised here.

    The calling thread only waits, so it answers Ctrl-C at once. The sink is always closed.
    Meanwhile it calls `check_cancelled`, whose failure counts as a stage's.
    """
    stop = Event()
    decoded, restored = _Channel[Captured](stop), _Channel[Restored](stop)
    failures: list[BaseException] = []

    def encode() -> None:
        with closing(sink):
            for item in restored:
                sink.write(item)
                on_written(item)
            check_cancelled()
            sink.finish()

    def guarded(stage: Callable[[], None], ended: Event) -> None:
        try:
            stage()
        except _Stopped:
            pass
        except BaseException as failure:
            failures.append(failure)
            stop.set()
        finally:
            ended.set()

    stages = {
        "restore": lambda: restored.fill(restoring(decoded)),
        "decode": lambda: decoded.fill(source.frames(stop)),
        "encode": encode,
    }
    # Events, because Ctrl-C inside Thread.join can leave a running thread marked as ended.
    endings = [Event() for _ in stages]
    try:
        for (name, stage), ended in zip(stages.items(), endings, strict=True):
            Thread(target=guarded, args=(stage, ended), name=f"unhaze-{name}", daemon=True).start()
        for ended in endings:
            while not ended.wait(_POLL_SECONDS):
                guarded(check_cancelled, Event())
    except BaseException:
        stop.set()
        deadline = time.monotonic() + _PATIENCE_AFTER_INTERRUPT_SECONDS
        for ended in endings:
            ended.wait(deadline - time.monotonic())
        raise
    if failures:
        raise failures[0]
