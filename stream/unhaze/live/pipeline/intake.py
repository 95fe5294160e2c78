"""The decoding thread's work: keep the source's newest frame, and count those that it replaces."""

import time
from threading import Event

from unhaze.live.feed import POLL_SECONDS, LiveSource, Notify
from unhaze.live.pipeline.mailbox import Mailbox
from unhaze.live.pipeline.status import Signal, SignalWatch
from unhaze.media.protocols import Captured

_GLIMPSE_SECONDS = 0.1


class Intake:
    def __init__(self, source: LiveSource, notify: Notify) -> None:
        self.newest: Mailbox[Captured] = Mailbox()
        self.signal = SignalWatch()
        self.overtaken = 0
        """Frames that were decoded, but replaced by a newer one before they could be restored."""
        self._source = source
        self._notify = notify
        self._skipped_while_preparing = self._withheld_while_preparing = 0

    @property
    def skipped(self) -> int:
        """Pictures that the decoder had no time for, since the engine was ready."""
        return self._source.skipped - self._skipped_while_preparing

    @property
    def withheld(self) -> int:
        return self._source.withheld - self._withheld_while_preparing

    def state(self, now: float) -> Signal:
        return self.signal.state(now, self._source.last_arrival)

    def run(self, engine_ready: Event, stop: Event) -> None:
        # A feed is read at once, so that its raw recording and its decoder are under way by the
        # time the engine is. A file waits, so that none of it is missed.
        while self._source.is_recorded and not engine_ready.wait(POLL_SECONDS):
            if stop.is_set():
                return
        has_warned, passed_on_at = False, 0.0
        for captured in self._source.frames(stop):
            now = time.perf_counter()
            self.signal.heard(now)
            if not engine_ready.is_set():
                self._skipped_while_preparing = self._source.skipped
                self._withheld_while_preparing = self._source.withheld
                continue
            if self._source.is_catching_up and now - passed_on_at < _GLIMPSE_SECONDS:
                # Restoring stale frames would take the time that the decoder needs to catch up.
                self.overtaken += 1
            else:
                passed_on_at = now
                self.overtaken += self.newest.put(captured)
            if self.skipped and not has_warned:
                has_warned = True
                self._notify("this machine fell behind the feed, and dropped frames to catch up")
        self.newest.close()
