"""A running live pipeline, which any thread can watch and steer."""

import time
from collections.abc import Callable
from numbers import Real
from threading import Event, Lock, Thread
from typing import Any, Self

from unhaze.engine import CurrentEstimate, Engine
from unhaze.errors import UnhazeError
from unhaze.pipeline.live.governor import Governor
from unhaze.pipeline.live.mailbox import Mailbox
from unhaze.pipeline.live.outlet import Outlet, Writer
from unhaze.pipeline.live.pacing import MAX_FPS, MIN_FPS, Pacer, as_they_come
from unhaze.pipeline.live.status import Meter, SignalWatch, Status
from unhaze.pipeline.live.tuner import Tuner
from unhaze.settings import Settings
from unhaze.sinks.protocol import Restored
from unhaze.sources.live.feed import POLL_SECONDS, Notify, Unit
from unhaze.sources.live.source import LiveSource
from unhaze.sources.protocol import Captured

CLOSE_SECONDS = 1.3
_UNIT_DEPTH = 600
_GLIMPSE_SECONDS = 0.1


def check_fps(fps: object) -> None:
    if fps is not None and not (isinstance(fps, Real) and MIN_FPS <= float(fps) <= MAX_FPS):
        raise UnhazeError(f"fps must be a number from {MIN_FPS} to {MAX_FPS}, not {fps!r}")


class LiveSession:
    """Use it as a context manager, or call `start` and `close`. It runs once."""

    def __init__(
        self,
        source: LiveSource,
        settings: Settings,
        *,
        fps: float | None = None,
        notify: Notify = lambda message: None,
    ) -> None:
        check_fps(fps)
        self.latest: Restored | None = None
        self.ready = Event()
        """Set once compiling is over and frames are being restored."""
        self._source = source
        self._notify = source.notify = notify
        self._engine = Engine(settings)
        self._tuner = Tuner(self._engine, notify)
        self._signal = SignalWatch()
        self._pacer = Pacer(fps, self._is_live) if fps else None
        self._newest: Mailbox[Captured] = Mailbox()
        self._outlets: tuple[Outlet[Restored], ...] = ()
        self._raw_outlets: tuple[Outlet[Unit | Captured], ...] = ()
        self._outlets_lock = Lock()
        self._delay, self._output = Meter(), Meter()
        self._frames = self._overtaken = self._skipped_while_preparing = 0
        self._stop, self._ended = Event(), Event()
        self._is_closed = False
        self._failure: BaseException | None = None
        self._threads: list[Thread] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def start(self) -> None:
        for name, work in (
            ("unhaze-live-decode", self._decode),
            ("unhaze-live-restore", self._restore),
        ):
            self._threads.append(Thread(target=self._guard, args=[work], name=name, daemon=True))
            self._threads[-1].start()

    def stop(self) -> None:
        """Ask the run to end, without waiting for it."""
        self._stop.set()
        self._newest.close(discard=True)
        self._ended.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the run is over: stopped, failed, or at the end of its file."""
        return self._ended.wait(timeout)

    def close(self) -> None:
        """Stop, close the sinks within `CLOSE_SECONDS`, and raise any error that ended the run."""
        deadline = time.monotonic() + CLOSE_SECONDS
        self.stop()
        with self._outlets_lock:
            self._is_closed = True
        outlets: list[Outlet[Any]] = [*self._outlets, *self._raw_outlets]
        for outlet in outlets:
            outlet.finish()
        # The compiler cannot be interrupted, and holds nothing that needs closing.
        for thread in self._threads if self.ready.is_set() else self._threads[:1]:
            thread.join(max(0.0, deadline - time.monotonic()))
        for outlet in outlets:
            outlet.join(deadline)
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    @property
    def settings(self) -> Settings:
        """What was last asked for."""
        return self._tuner.wanted

    @property
    def applied_settings(self) -> Settings:
        """What the picture shows: the earlier method, while a new one is being compiled."""
        return self._engine.settings

    def change(self, **changes: Any) -> None:
        """Change fields of the settings. Never waits; a bad value raises and changes nothing."""
        self._tuner.change(**changes)

    @property
    def estimate(self) -> CurrentEstimate | None:
        return self._engine.estimate

    def add_sink(self, sink: Writer[Restored]) -> None:
        """From here on the session writes to the sink, on a thread of its own, and closes it."""
        outlet = Outlet(sink, self._notify)
        with self._outlets_lock:
            self._outlets += (outlet,)
            if self._is_closed:
                outlet.finish()

    def add_raw_sink(self, sink: Writer[Unit | Captured]) -> None:
        """Add, before the start, a sink of the feed as it came in."""
        self._raw_outlets += (Outlet(sink, self._notify),)
        self._source.on_untouched = self._offer_untouched

    def remove_sink(self, sink: Writer[Restored]) -> None:
        """Wait for the sink to close, for at most `CLOSE_SECONDS`."""
        with self._outlets_lock:
            leaving = [outlet for outlet in self._outlets if outlet.sink is sink]
            self._outlets = tuple(outlet for outlet in self._outlets if outlet.sink is not sink)
        for outlet in leaving:
            outlet.finish()
            outlet.join(time.monotonic() + CLOSE_SECONDS)

    def status(self) -> Status:
        now, latest, outlets = time.monotonic(), self.latest, self._outlets
        signal = self._signal.state(now) if latest else "waiting"
        sinks = (*(each.status() for each in outlets), *(raw.status() for raw in self._raw_outlets))
        delay = max(meter.median(now) for meter in (self._delay, *(o.delay for o in outlets)))
        skipped = self._source.skipped - self._skipped_while_preparing if latest else 0
        # When pacing, frames between two beats are left out on purpose.
        unrestored = skipped + (self._pacer.missed if self._pacer else self._overtaken)
        return Status(
            source=self._source.name,
            signal=signal,
            preparing=self._tuner.preparing,
            size=(latest.frame.width, latest.frame.height) if latest else None,
            fps=self._output.rate(now) if signal == "live" else 0.0,
            delay_ms=delay * 1000,
            frames=self._frames,
            dropped=unrestored + max((sink.dropped for sink in sinks), default=0),
            sinks=sinks,
        )

    def _is_live(self) -> bool:
        return self._signal.state(time.monotonic()) == "live"

    def _guard(self, work: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:
            self._failure = self._failure or error
            self.stop()

    def _decode(self) -> None:
        # A feed is read at once, so that its raw recording and its decoder are under way by the
        # time the engine is. A file waits, so that none of it is missed.
        while self._source.is_recorded and not self.ready.wait(POLL_SECONDS):
            if self._stop.is_set():
                return
        has_warned, passed_on_at = False, 0.0
        for captured in self._source.frames(self._stop):
            now = time.monotonic()
            self._signal.heard(now)
            if not self.ready.is_set():
                self._skipped_while_preparing = self._source.skipped
            elif self._source.is_catching_up and now - passed_on_at < _GLIMPSE_SECONDS:
                # Restoring stale frames would take the time that the decoder needs to catch up.
                self._overtaken += 1
            else:
                passed_on_at = now
                self._overtaken += self._newest.put(captured)
            if self._source.skipped > self._skipped_while_preparing and not has_warned:
                has_warned = True
                self._notify("this machine fell behind the feed, and dropped frames to catch up")
        self._newest.close()

    def _restore(self) -> None:
        self._tuner.prepare()
        self.ready.set()
        governor = Governor(self._notify)
        pacer, newest = self._pacer, self._newest
        for captured in pacer.beats(newest, self._stop) if pacer else as_they_come(newest):
            if self.latest and self.latest.original.frame is captured.frame:
                frame = self.latest.frame
            else:
                started = time.monotonic()
                frame = self._engine.process(captured.frame, captured.time)
                ended = time.monotonic()
                governor.record(started, ended)
                self._engine.estimate_interval = governor.estimate_interval
                self._delay.add(ended, ended - captured.arrived)
            self._output.add(time.monotonic(), 1)
            self.latest = restored = Restored(frame, captured)
            self._frames += 1
            for outlet in self._outlets:
                outlet.offer(restored)
        self._ended.set()

    def _offer_untouched(self, picture: Unit | Captured) -> None:
        for outlet in self._raw_outlets:
            # Coded pictures are small, and losing one spoils those that follow.
            outlet.offer(picture, _UNIT_DEPTH if isinstance(picture, Unit) else None)
