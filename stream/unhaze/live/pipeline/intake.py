"""The decoding thread's work: keep the source's newest frame, and count those that it replaces."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from threading import Event

from unhaze.live.feed import GLANCE_SECONDS, POLL_SECONDS, LiveSource, Notify
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.status import Signal, SignalWatch
from unhaze.live.sinks.pictures import Reshaper
from unhaze.media.protocols import Captured
from unhaze.media.sizes import Bounds

_GLIMPSE_SECONDS = 0.1
# Frames come with some jitter, so one that is nearly due counts as due.
_EARLY = 0.8


class Intake:
    """`interval` says how many seconds may pass between two frames, as things stand."""

    def __init__(
        self,
        source: LiveSource,
        notify: Notify,
        size: Bounds | None = None,
        interval: Callable[[], float] = lambda: 0.0,
        depth: int = 1,
    ) -> None:
        self.received = 0
        self.newest: Mailbox[Captured] = Mailbox()
        self.signal = SignalWatch()
        self.overtaken = 0
        """Frames that were decoded, but replaced by a newer one before they could be restored."""
        self._source = source
        self._notify = notify
        self._size, self._reshaper = size, Reshaper()
        self._interval, self._depth = interval, depth
        source.is_resting, source.on_held = self.is_resting, self._hear
        self._skipped_while_preparing = self._withheld_while_preparing = 0

    @property
    def skipped(self) -> int:
        """Pictures that the decoder had no time for, since the engine was ready."""
        return self._source.skipped - self._skipped_while_preparing

    @property
    def withheld(self) -> int:
        return self._source.withheld - self._withheld_while_preparing

    def is_resting(self) -> bool:
        return self._interval() > GLANCE_SECONDS

    def state(self, now: float) -> Signal:
        return self.signal.state(now, self._source.last_arrival)

    def run(self, engine_ready: Event, stop: Event) -> None:
        # A feed is read at once, so that its raw recording and its decoder are under way by the
        # time the engine is. A file waits, so that none of it is missed.
        while self._source.is_recorded and not engine_ready.wait(POLL_SECONDS):
            if stop.is_set():
                return
        has_warned, passed_on_at = False, -math.inf
        for captured in self._source.frames(stop):
            now = time.perf_counter()
            self._hear()
            if not engine_ready.is_set():
                self._skipped_while_preparing = self._source.skipped
                self._withheld_while_preparing = self._source.withheld
                continue
            if now - passed_on_at < _EARLY * min(self._interval(), GLANCE_SECONDS):
                continue
            if self._source.is_catching_up and now - passed_on_at < _GLIMPSE_SECONDS:
                # Restoring stale frames would take the time that the decoder needs to catch up.
                self.overtaken += 1
            else:
                passed_on_at = now
                self.overtaken += self.newest.put(self._fitted(captured), self._depth)
            if self.skipped and not has_warned:
                has_warned = True
                self._notify("this machine fell behind the feed, and dropped frames to catch up")
        self.newest.close()

    def _hear(self) -> None:
        self.received += 1
        self.signal.heard(time.perf_counter())

    def _fitted(self, captured: Captured) -> Captured:
        if self._size is None:
            return captured
        return replace(captured, frame=self._reshaper.shrunk(captured.frame, self._size))
