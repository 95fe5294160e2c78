"""Turns any feed into frames: reconnecting, keeping time, decoding, never falling behind."""

from collections.abc import Callable, Generator, Iterator
from threading import Event, Thread

from av import VideoFrame

from unhaze.errors import UnhazeError
from unhaze.live.decoding import Decoding
from unhaze.live.feed import (
    POLL_SECONDS,
    TIME_BASE,
    Ended,
    Feed,
    Notify,
    Remark,
    Unit,
    cause_without_url,
    log_failure,
    ticks,
)
from unhaze.live.normalising import Normaliser
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sources.backlog import Backlog
from unhaze.live.sources.placing import Placing
from unhaze.media.protocols import Captured
from unhaze.media.reading.rates import exact

RETRY_SECONDS = 0.25
_RELEASE_SECONDS = 0.3
_SMALLEST_STEP = 0.001
_STALE_BEHIND = 4
_UNDECODABLE_UNITS = 150


class FeedSource:
    """The feed is read on a thread of its own, so that a read which FFmpeg cannot interrupt does
    not hold up the end of the run, and a busy decoder does not leave packets ageing in a socket.
    """

    is_recorded = False

    def __init__(self, feed: Feed) -> None:
        self.name = feed.name
        self.notify: Notify = lambda message: None
        self.on_untouched: Callable[[Unit | Captured | Sound], None] = lambda item: None
        self.on_sound: Callable[[Sound], None] = lambda sound: None
        self.sound_format: SoundFormat | None = None
        self.feed = feed
        self.last_arrival: float | None = None
        self._backlog = Backlog()
        self._decoding = Decoding()
        self._placing = Placing(
            lambda sound: self.on_sound(sound), lambda item: self.on_untouched(item)
        )
        self._failure: BaseException | None = None
        self._normalise = Normaliser()
        self._last_fault: str | None = None

    @property
    def skipped(self) -> int:
        return self._backlog.skipped

    @property
    def withheld(self) -> int:
        return self._decoding.withheld

    @property
    def is_catching_up(self) -> bool:
        return len(self._backlog) >= _STALE_BEHIND

    def frames(self, stop: Event) -> Generator[Captured, None, None]:
        done = Event()
        reader = Thread(target=self._read, args=[done], name="unhaze-live-read", daemon=True)
        reader.start()
        try:
            seconds = -_SMALLEST_STEP
            for unit, frame in self._decoded(stop):
                seconds = max(_time_of(frame, unit), seconds + _SMALLEST_STEP)
                frame.pts, frame.time_base = ticks(seconds), TIME_BASE
                captured = Captured(frame, seconds, unit.arrived)
                if not unit.is_copyable:
                    self.on_untouched(captured)
                yield captured
        finally:
            done.set()
            reader.join(_RELEASE_SECONDS)
            self._placing.settle()
        if self._failure:
            raise self._failure

    def _decoded(self, stop: Event) -> Iterator[tuple[Unit, VideoFrame]]:
        """Each frame, with the unit that released it."""
        fruitless = 0
        while not stop.is_set() and not self._backlog.is_finished:
            if unit := self._backlog.take(POLL_SECONDS):
                fruitless += 1
                for frame in self._pictures_of(unit):
                    fruitless = 0
                    if not unit.is_stale:
                        yield unit, frame
                if fruitless == _UNDECODABLE_UNITS:
                    self.notify(
                        f"{self.name}: video arrives but cannot be decoded yet; the sender must "
                        "repeat keyframes with their parameter sets, or you need its SDP file"
                    )

    def _pictures_of(self, unit: Unit) -> list[VideoFrame]:
        """One picture that cannot be shown must not end the run, and with it the raw recording."""
        try:
            frames = self._decoding.frames(unit)
            aspect = unit.pixel_aspect or unit.decoder.sample_aspect_ratio
            return [self._normalise(frame, exact(aspect) if aspect else None) for frame in frames]
        except Exception as error:
            self._normalise = Normaliser()
            if (cause := cause_without_url(error)) != self._last_fault:
                self._last_fault = cause
                self.notify(f"{self.name}: a picture cannot be shown: {cause}")
                log_failure("decoding failed", error)
            return []

    def _read(self, done: Event) -> None:
        try:
            for item in self._reconnecting(done):
                if isinstance(item, Unit):
                    self.last_arrival = self.last_arrival if item.is_stale else item.arrived
                    self._placing.picture(item, self._backlog.put)
                else:
                    self._placing.sound(item)
        except BaseException as error:
            self._failure = error
        finally:
            self._backlog.close()

    def _reconnecting(self, done: Event) -> Iterator[Unit | Sound]:
        has_worked = False
        reported: set[str] = set()
        remarks: set[str] = set()
        while not done.is_set():
            self._placing.lose_clock()
            try:
                for item in self.feed.units(done):
                    if isinstance(item, Unit):
                        has_worked = True
                        reported.clear()
                    if not isinstance(item, Remark):
                        yield item
                    elif item not in remarks:
                        remarks.add(item)
                        self.notify(f"{self.name}: {item}")
                continue
            except Ended:
                return
            except Exception as error:
                is_explained = isinstance(error, UnhazeError)
                # What is fatal at the start, such as a missing camera, may pass during a run.
                if is_explained and not has_worked:
                    raise
                problem = str(error) if is_explained else f"{self.name}: {cause_without_url(error)}"
                if problem not in reported and not done.is_set():
                    reported.add(problem)
                    self.notify(f"{problem}; still trying")
                    log_failure("reading failed", error)
            done.wait(RETRY_SECONDS)


def _time_of(frame: VideoFrame, unit: Unit) -> float:
    if frame.pts is None or unit.is_estimated:
        return unit.stamp or 0.0
    return float(frame.pts * TIME_BASE)
