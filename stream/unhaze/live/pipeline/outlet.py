"""Each sink on its own thread, where it can be slow or fail without harming the others."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from threading import Lock, Thread
from typing import Generic, Protocol, TypeVar

from unhaze.errors import UnhazeError
from unhaze.live.feed import Notify, cause_without_url, log_failure
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.status import Meter, SinkStatus
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.media.protocols import Restored

IDLE_SECONDS = 0.2
VIEWED_DEPTH = 3
"""A sink that lets more frames wait is no viewer, and does not count for the delay."""
_DRAIN_SECONDS = 0.7
RECORDING_CLOSE_SECONDS = 60.0
"""A recording is given up only if its disk hangs, and not because the machine is slow."""
_DROPS_WORTH_A_NOTICE = 30
_MOST_SOUNDS = 3000

Item = TypeVar("Item")
Item_contra = TypeVar("Item_contra", contravariant=True)


class Writer(Protocol[Item_contra]):
    """A sink of any kind of item. It may also have:

    - `depth`: how many frames may wait for it, if it minds gaps more than delay. Otherwise one.
    - `interval`: how many seconds may pass between the frames that it needs now. Otherwise none.
    - `idle()`: called five times a second while no frames come.
    - `hear(sound)`: takes the source's sound, which comes sooner than its frames.
    - `is_silent`: nobody expects it to carry sound, so that is not worth a notice.
    - `retry`: the `Retry` of a network output.
    - `path` and `seconds`: the file that it is recording to, and how long the recording is.
    - `starts_at`: when that file begins, on the source's timeline.
    - `failure`: why it is not recording now. The outlet sets this when the sink raises.
    """

    name: str

    def write(self, item: Item_contra, /) -> None: ...

    def close(self) -> None: ...


class Outlet(Generic[Item]):
    def __init__(self, sink: Writer[Item], notify: Notify) -> None:
        self.sink = sink
        self.delay = Meter()
        self._notify = notify
        self._depth: int = getattr(sink, "depth", 1)
        self._dropped = 0
        self._failure: str | None = None
        self._is_recording = hasattr(sink, "path")
        self._is_viewed = self._depth <= VIEWED_DEPTH and not self._is_recording
        self._give_up_at = float("inf")
        self._mailbox: Mailbox[Item] = Mailbox()
        self._hear: Callable[[Sound], None] | None = getattr(sink, "hear", None)
        self._sounds: deque[Sound] = deque(maxlen=_MOST_SOUNDS)
        self._has_heard = False
        self._thread = Thread(target=self._run, name="unhaze-live-sink", daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    @property
    def interval(self) -> float:
        return math.inf if self._failure else getattr(self.sink, "interval", 0.0)

    def offer(self, item: Item, depth: int | None = None) -> None:
        if self._mailbox.put(item, depth or self._depth):
            self._dropped += 1
            if self._dropped == _DROPS_WORTH_A_NOTICE:
                self._notify(f"{self.sink.name} cannot keep up, so it is missing frames")

    def offer_sound(self, sound: Sound) -> None:
        if self._hear:
            self._sounds.append(sound)
            self._mailbox.nudge()
        elif not (self._has_heard or getattr(self.sink, "is_silent", False)):
            self._has_heard = True
            self._notify(f"{self.sink.name} cannot carry sound, so it has only the picture")

    def status(self, is_raw: bool = False) -> SinkStatus:
        failure = self._failure or getattr(self.sink, "failure", None)
        return SinkStatus(
            self.sink.name,
            self._dropped,
            failure,
            getattr(self.sink, "path", None),
            is_raw,
            getattr(self.sink, "seconds", 0.0),
            bool(failure) or getattr(self.sink, "has_failed", False),
            getattr(self.sink, "starts_at", None),
            retry.problem if (retry := getattr(self.sink, "retry", None)) else None,
        )

    def finish(self) -> None:
        """Let the sink take what is waiting, if it is quick about it, and then close."""
        patience = RECORDING_CLOSE_SECONDS / 2 if self._is_recording else _DRAIN_SECONDS
        self._give_up_at = min(self._give_up_at, time.perf_counter() + patience)
        self._mailbox.close()

    def join(self, deadline: float) -> None:
        self._thread.join(max(0.0, deadline - time.perf_counter()))
        if self._thread.is_alive() and self._is_recording:
            self._notify(f"still saving {self.sink.name}; please wait")
            self._thread.join(RECORDING_CLOSE_SECONDS)
        if self._thread.is_alive():
            self._fail(UnhazeError(f"{self.sink.name} did not close in time"))

    def _run(self) -> None:
        try:
            self._deliver()
        except Exception as error:
            self._fail(error)
        self._mailbox.close(discard=True)
        try:
            self.sink.close()
        except Exception as error:
            self._fail(error)

    def _deliver(self) -> None:
        idle = getattr(self.sink, "idle", None)
        last_arrived, idle_at = None, time.perf_counter() + IDLE_SECONDS
        while not self._mailbox.is_finished and time.perf_counter() < self._give_up_at:
            item = self._mailbox.take(max(0.0, idle_at - time.perf_counter()))
            # The picture goes first, once the sink knows that there is sound.
            if item is None or not self._has_heard:
                self._deliver_sound()
            if item is None:
                if time.perf_counter() >= idle_at:
                    if idle and not self._mailbox.is_finished:
                        idle()
                    idle_at = time.perf_counter() + IDLE_SECONDS
                continue
            self.sink.write(item)
            idle_at = time.perf_counter() + IDLE_SECONDS
            if self._is_viewed and isinstance(item, Restored):
                # A frame that pacing repeats has not been delayed.
                if item.original.arrived != last_arrived:
                    now = time.perf_counter()
                    self.delay.add(now, now - item.original.arrived)
                last_arrived = item.original.arrived
            self._deliver_sound()
        self._deliver_sound()
        while self._mailbox.take(0) is not None:
            self._dropped += 1

    def _deliver_sound(self) -> None:
        while self._hear and self._sounds:
            self._has_heard = True
            self._hear(self._sounds.popleft())

    def _fail(self, error: Exception) -> None:
        log_failure(f"{self.sink.name} failed", error)
        if self._failure is None:
            is_explained = isinstance(error, UnhazeError)
            self._failure = (
                str(error)
                if is_explained
                else f"{self.sink.name} failed: {cause_without_url(error)}"
            )
            if hasattr(self.sink, "failure"):
                self.sink.failure = self._failure
            self._notify(self._failure)


class Fanout(Generic[Item]):
    """The sinks that take the same items. They may come and go during the run, on any thread."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._outlets: tuple[Outlet[Item], ...] = ()
        self._is_finished = False
        self._sound_format: SoundFormat | None = None
        self._lock = Lock()

    def __iter__(self) -> Iterator[Outlet[Item]]:
        return iter(self._outlets)

    def add(self, sink: Writer[Item]) -> None:
        outlet = Outlet(sink, self._notify)
        with self._lock:
            if self._sound_format:
                outlet.offer_sound(Sound(self._sound_format))
            self._outlets += (outlet,)
            if self._is_finished:
                outlet.finish()

    def remove(self, sink: Writer[Item], deadline: float) -> SinkStatus | None:
        with self._lock:
            leaving = [outlet for outlet in self._outlets if outlet.sink is sink]
            self._outlets = tuple(outlet for outlet in self._outlets if outlet.sink is not sink)
        for outlet in leaving:
            outlet.finish()
            outlet.join(deadline)
        return leaving[0].status() if leaving else None

    def offer(self, item: Item, depth: int | None = None) -> None:
        for outlet in self._outlets:
            outlet.offer(item, depth)

    def offer_sound(self, sound: Sound) -> None:
        self._sound_format = sound.format
        for outlet in self._outlets:
            outlet.offer_sound(sound)

    def finish(self) -> None:
        with self._lock:
            self._is_finished = True
        for outlet in self._outlets:
            outlet.finish()
