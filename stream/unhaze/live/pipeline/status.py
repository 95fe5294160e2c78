"""How a run is doing, and the meters that say so."""

import statistics
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Literal, NamedTuple

Signal = Literal["waiting", "live", "lost"]

_WINDOW_SECONDS = 2.0
_SHORTEST_LOSS_SECONDS = 0.5
_LONGEST_LOSS_SECONDS = 5.0


@dataclass(frozen=True)
class SinkStatus:
    name: str
    dropped: int
    failure: str | None
    file: Path | None = None
    """Where it records to, if it does."""
    is_raw: bool = False
    seconds: float = 0.0
    """How long its recording plays, over all its files."""
    has_failed: bool = False
    """At any time. A raw recording that goes on in a new file has no `failure` any more."""
    file_starts_at: float | None = None
    outage: str | None = None
    """Why a network output, which keeps trying, is not getting through."""


class EngineFailure(NamedTuple):
    cause: str
    time: float
    """By `time.time()`."""
    count_so_far: int
    is_ongoing: bool
    """No frame has been restored since, so the picture is untouched."""


@dataclass(frozen=True)
class Status:
    source: str
    signal: Signal
    bypass: bool
    preparing: str | None
    """The method that is being compiled, if any."""
    size: tuple[int, int] | None
    fps: float
    delay_ms: float
    """From a frame's last byte in until the slowest viewer's sink has sent it; a median."""
    frames: int
    dropped: int
    """Frames that came but were never restored, plus those that the slowest sink missed."""
    sinks: tuple[SinkStatus, ...]
    engine_failure: EngineFailure | None = None
    """The last one, even if a fresh engine has taken over."""
    received: int = 0
    """Frames that came, whether or not anybody needed them."""
    is_resting: bool = False
    """Nobody is watching, so only a few frames are restored, to measure the haze."""
    outage: str | None = None
    """Why the source cannot be read, if that is known."""

    def line(self) -> str:
        if self.signal == "waiting":
            return f"preparing {self.preparing}" if self.preparing else f"waiting for {self.source}"
        if self.signal == "lost":
            return f"NO SIGNAL from {self.source} | {self.dropped} dropped"
        figures = f"{self.fps:.1f} fps | delay {self.delay_ms:.0f} ms | {self.dropped} dropped"
        if not self.bypass and self.engine_failure and self.engine_failure.is_ongoing:
            return f"NOT RESTORED | {figures}"
        return f"BYPASS | {figures}" if self.bypass else figures


class Meter:
    """The last two seconds of a measurement. Safe on any thread."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque(maxlen=1000)
        self._lock = Lock()

    def add(self, now: float, value: float) -> None:
        with self._lock:
            self._samples.append((now, value))

    def median(self, now: float) -> float:
        return statistics.median([value for _, value in self._recent(now)] or [0.0])

    def rate(self, now: float) -> float:
        times = [time for time, _ in self._recent(now)]
        span = times[-1] - times[0] if times else 0
        return (len(times) - 1) / span if span else 0.0

    def _recent(self, now: float) -> list[tuple[float, float]]:
        with self._lock:
            return [each for each in self._samples if now - each[0] <= _WINDOW_SECONDS]


class SignalWatch:
    """The signal is lost after half a second, or after three intervals of a slow source.

    Pictures that arrive but cannot be shown keep it alive, though only for a few seconds.
    """

    def __init__(self) -> None:
        self._last: float | None = None
        self._intervals = (0.0,) * 3

    def heard(self, now: float) -> None:
        if self._last is not None:
            self._intervals = (*self._intervals[1:], now - self._last)
        self._last = now

    def state(self, now: float, last_arrival: float | None = None) -> Signal:
        if self._last is None:
            return "waiting"
        patience = max(_SHORTEST_LOSS_SECONDS, 3 * statistics.median(self._intervals))
        silence = now - max(self._last, last_arrival or self._last)
        is_live = silence <= patience and now - self._last <= _LONGEST_LOSS_SECONDS
        return "live" if is_live else "lost"
