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
from unhaze.live.sources.resting import Rest
from unhaze.media.protocols import Captured
from unhaze.media.reading.rates import exact

RETRY_SECONDS = 0.25
REFUSED_RETRY_SECONDS = 5.0
"""Longer, since cameras lock out an account that keeps giving a wrong password."""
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
        self.is_resting: Callable[[], bool] = lambda: False
        self.on_held: Callable[[], None] = lambda: None
        self.never_gives_up = False
        self.outage: str | None = None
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
        fruitless, rest = 0, Rest()
        while not stop.is_set() and not self._backlog.is_finished:
            if unit := self._backlog.take(POLL_SECONDS):
                if self.is_resting() and rest.holds(unit):
                    if glance := rest.take_glance():
                        yield from ((unit, frame) for frame in self._glanced_at(*glance))
                    elif not unit.is_stale:
                        self.on_held()
                    continue
                if rest.is_holding:
                    self._catch_up(unit, rest.release())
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

    def _catch_up(self, unit: Unit, held: list[Unit]) -> None:
        """Decode what was held, so that a new viewer need not wait for the next keyframe."""
        self._decoding.restart(unit.decoder)
        if not unit.keyframe and held[0].decoder is unit.decoder:
            for each in held:
                self._pictures_of(each)

    def _glanced_at(self, unit: Unit, frame: VideoFrame) -> list[VideoFrame]:
        return [] if unit.is_stale else self._pictures_of(unit, frame)

    def _pictures_of(self, unit: Unit, decoded: VideoFrame | None = None) -> list[VideoFrame]:
        """One picture that cannot be shown must not end the run, and with it the raw recording."""
        try:
            frames = [decoded] if decoded else self._decoding.frames(unit)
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
            pause = RETRY_SECONDS
            try:
                for item in self.feed.units(done):
                    if isinstance(item, Unit):
                        has_worked, self.outage = True, None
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
                if is_explained and not (has_worked or self.never_gives_up):
                    raise
                if is_explained and self.never_gives_up:
                    pause = REFUSED_RETRY_SECONDS
                problem = str(error) if is_explained else f"{self.name}: {cause_without_url(error)}"
                self.outage = problem
                if problem not in reported and not done.is_set():
                    reported.add(problem)
                    self.notify(f"{problem}; still trying")
                    log_failure("reading failed", error)
            done.wait(pause)


def _time_of(frame: VideoFrame, unit: Unit) -> float:
    if frame.pts is None or unit.is_estimated:
        return unit.stamp or 0.0
    return float(frame.pts * TIME_BASE)
