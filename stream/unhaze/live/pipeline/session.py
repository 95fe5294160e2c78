"""A running live pipeline, which any thread can watch and steer."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from threading import Event, Thread
from typing import Any, Self

from unhaze.engine.engine import CurrentEstimate
from unhaze.engine.settings import Settings
from unhaze.live.feed import LiveSource, Notify, Unit
from unhaze.live.pipeline.fail_open import FailOpenEngine
from unhaze.live.pipeline.governor import Governor
from unhaze.live.pipeline.intake import Intake
from unhaze.live.pipeline.outlet import Fanout, Outlet, Writer
from unhaze.live.pipeline.pacing import Pacer, as_they_come, check_fps
from unhaze.live.pipeline.status import Meter, SinkStatus, Status
from unhaze.live.pipeline.timers import fine_timers
from unhaze.live.pipeline.tuner import Tuner
from unhaze.live.sound.packets import Sound
from unhaze.media.protocols import Captured, Restored
from unhaze.media.sizes import Bounds

CLOSE_SECONDS = 1.3
_LAST_FRAME_SECONDS = 0.2
_UNIT_DEPTH = 600


class LiveSession:
    """Use it as a context manager, or call `start` and `close`. It runs once.

    Args:
        size: Larger frames are scaled down to it before they are restored. Raw sinks are spared.
        may_rest: Restore only as many frames as the sinks need now, and enough to measure the haze.
        depth: How many frames may wait to be restored. More than one rides out a busy moment.
    """

    def __init__(
        self,
        source: LiveSource,
        settings: Settings,
        *,
        fps: float | None = None,
        notify: Notify = lambda message: None,
        size: Bounds | None = None,
        may_rest: bool = False,
        depth: int = 1,
    ) -> None:
        check_fps(fps)
        self.latest: Restored | None = None
        self.ready = Event()
        """Set once compiling is over and frames are being restored."""
        self.bypass = False
        """While set, every sink gets the frames untouched."""
        self._source = source
        self._notify = source.notify = notify
        self._engine = FailOpenEngine(settings, notify)
        self._tuner = Tuner(self._engine, notify)
        self._may_rest = may_rest
        self._intake = Intake(source, notify, size, self._interval, 1 if fps else depth)
        self._pacer = Pacer(fps, self.is_live) if fps else None
        self._sinks: Fanout[Restored] = Fanout(notify)
        self._raw_sinks: Fanout[Unit | Captured] = Fanout(notify)
        source.on_untouched = self._offer_untouched
        source.on_sound = self._offer_sound
        if source.sound_format:
            self._offer_sound(Sound(source.sound_format))
            self._offer_untouched(Sound(source.sound_format))
        self._delay, self._output = Meter(), Meter()
        self._frames = 0
        self._stop, self._ended = Event(), Event()
        self._failure: BaseException | None = None
        self._decoder = self._thread("decode", lambda: self._intake.run(self.ready, self._stop))
        self._restorer = self._thread("restore", self._restore)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def start(self) -> None:
        self._decoder.start()
        self._restorer.start()

    def stop(self) -> None:
        """Ask the run to end, without waiting for it."""
        self._stop.set()
        self._intake.newest.close(discard=True)
        self._ended.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the run is over: stopped, failed, or at the end of its file."""
        return self._ended.wait(timeout)

    def close(self) -> None:
        """Stop, close the sinks, and raise any error that ended the run.

        It takes at most `CLOSE_SECONDS`, unless a recording needs longer to save what it has.
        """
        deadline = time.perf_counter() + CLOSE_SECONDS
        self.stop()
        # The compiler cannot be interrupted, and holds nothing that needs closing.
        if self.ready.is_set():
            self._restorer.join(_LAST_FRAME_SECONDS)
        self._sinks.finish()
        if self._decoder.is_alive():
            self._decoder.join(max(0.0, deadline - time.perf_counter()))
        self._raw_sinks.finish()
        for outlet in self._outlets():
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
        self._sinks.add(sink)

    def add_raw_sink(self, sink: Writer[Unit | Captured]) -> None:
        """Likewise, for a sink of the feed as it came in."""
        self._raw_sinks.add(sink)

    def has_lost(self, sink: Writer[Restored]) -> bool:
        """Whether the sink has failed, and is closed."""
        return any(outlet.sink is sink and outlet.has_ended for outlet in self._sinks)

    def remove_sink(self, sink: Writer[Restored]) -> SinkStatus | None:
        """Wait for the sink to close. Returns its last status, with any failure to close."""
        return self._sinks.remove(sink, time.perf_counter() + CLOSE_SECONDS)

    def status(self) -> Status:
        now, latest, intake = time.perf_counter(), self.latest, self._intake
        signal = intake.state(now) if latest else "waiting"
        sinks = (
            *(outlet.status() for outlet in self._sinks),
            *(outlet.status(is_raw=True) for outlet in self._raw_sinks),
        )
        meters = [self._delay, *(outlet.delay for outlet in self._sinks)]
        # When pacing, frames between two beats are left out on purpose.
        missed = self._pacer.missed if self._pacer else intake.overtaken
        unrestored = intake.skipped + intake.withheld + missed
        return Status(
            source=self._source.name,
            signal=signal,
            bypass=self.bypass,
            preparing=self._tuner.preparing,
            size=(latest.frame.width, latest.frame.height) if latest else None,
            fps=self._output.rate(now) if signal == "live" else 0.0,
            delay_ms=max(meter.median(now) for meter in meters) * 1000,
            frames=self._frames,
            dropped=unrestored + max((sink.dropped for sink in sinks), default=0) if latest else 0,
            sinks=sinks,
            engine_failure=self._engine.failure,
            received=intake.received,
            is_resting=intake.is_resting(),
            outage=None if signal == "live" else self._source.outage,
        )

    def is_live(self) -> bool:
        return self._intake.state(time.perf_counter()) == "live"

    def _interval(self) -> float:
        if not (self._may_rest and self.latest):
            return 0.0
        return min((outlet.interval for outlet in self._sinks), default=math.inf)

    def _outlets(self) -> list[Outlet[Any]]:
        return [*self._sinks, *self._raw_sinks]

    def _thread(self, name: str, work: Callable[[], None]) -> Thread:
        def run() -> None:
            try:
                work()
            except BaseException as error:
                self._failure = self._failure or error
                self.stop()

        return Thread(target=run, name=f"unhaze-live-{name}", daemon=True)

    @fine_timers()
    def _restore(self) -> None:
        self._tuner.prepare()
        self.ready.set()
        governor = Governor(self._notify)
        pacer, newest = self._pacer, self._intake.newest
        for captured in pacer.beats(newest, self._stop) if pacer else as_they_come(newest):
            last = self.latest
            is_repeat = last is not None and last.original.frame is captured.frame
            if self.bypass:
                frame = captured.frame
                if not is_repeat:
                    self._delay.add(now := time.perf_counter(), now - captured.arrived)
            elif last and is_repeat and last.frame is not captured.frame:
                frame = last.frame
            else:
                started = time.perf_counter()
                frame = self._engine.process(captured.frame, captured.time)
                ended = time.perf_counter()
                governor.record(started, ended)
                self._engine.estimate_interval = governor.estimate_interval
                self._delay.add(ended, ended - captured.arrived)
            self._output.add(time.perf_counter(), 1)
            self.latest = restored = Restored(frame, captured)
            self._frames += 1
            self._sinks.offer(restored)
        self._ended.set()

    def _offer_sound(self, sound: Sound) -> None:
        shift = self._pacer.shift if self._pacer else 0.0
        self._sinks.offer_sound(replace(sound, stamp=sound.stamp + shift))

    def _offer_untouched(self, item: Unit | Captured | Sound) -> None:
        if isinstance(item, Sound):
            self._raw_sinks.offer_sound(item)
        else:
            # Coded pictures are small, and losing one spoils those that follow.
            self._raw_sinks.offer(item, _UNIT_DEPTH if isinstance(item, Unit) else None)
