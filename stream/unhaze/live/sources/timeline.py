"""One steady clock for a feed whose own clock may jump, stall or be missing."""

from collections import deque

TOLERANCE_SECONDS = 0.5
DOUBT_SECONDS = 1.0
"""How long late pictures have to start catching up, before their lateness counts as a pause."""

_SMALLEST_STEP = 0.002
_CAUGHT_UP_SECONDS = 0.25
# Stamps further apart than this, either way, do not follow on from each other.
_LONGEST_STEP = 1.0
_BURST_SPEED = 3


class Timeline:
    """Seconds since the first picture arrived.

    It keeps the sender's spacing, which is free of the network's jitter and stalls. Where the
    sender's clock jumps or pauses it goes by the time of arrival, and so stays with the wall clock.

    A stall of the network and a pause of the sender look alike, until a burst follows or fails to.
    Pictures are placed as after a stall, and `correction` tells afterwards if that was wrong.
    """

    def __init__(self) -> None:
        self.offset: float | None = None
        """What is added to the sender's stamps."""
        self.newest = -_SMALLEST_STEP
        self.correction: float | None = 0.0
        """What to add to the pictures in doubt before the last one. None if it is not yet known."""
        self._origin: float | None = None
        self._doubt: tuple[float, float] | None = None
        self._paused = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=15)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last picture's place may be corrected later."""
        return self._doubt is not None

    def elapsed(self, arrived: float) -> float:
        return 0.0 if self._origin is None else arrived - self._origin

    def place(self, stamp: float | None, arrived: float, new_clock: bool = False) -> float:
        if self._origin is None:
            self._origin = arrived
        self.correction, doubt, self._doubt = 0.0, self._doubt, None
        time = None
        if stamp is not None and self.offset is not None and not new_clock:
            time = self._by_sender(stamp + self.offset, arrived, doubt)
        if time is None:
            time = max(self.elapsed(arrived), self.newest + _SMALLEST_STEP)
        self.offset = None if stamp is None else time - stamp
        self.newest = max(self.newest, time)
        self._recent.append((time, arrived))
        return time

    def _by_sender(
        self, time: float, arrived: float, doubt: tuple[float, float] | None
    ) -> float | None:
        lateness, step = self.elapsed(arrived) - time, time - self.newest
        if abs(lateness) <= TOLERANCE_SECONDS:
            return time
        if step < -_LONGEST_STEP:
            return None
        if lateness < 0:
            return time if step <= _LONGEST_STEP and self._run_ahead(time, arrived) else None
        if doubt is None or lateness < doubt[1] - _CAUGHT_UP_SECONDS:
            self._doubt = arrived, lateness
        elif arrived - doubt[0] < DOUBT_SECONDS:
            self._doubt, self.correction = doubt, None
        else:
            self.correction = min(doubt[1], lateness)
            self._paused += self.correction
            return time + self.correction
        return time

    def _run_ahead(self, time: float, arrived: float) -> bool:
        """A server may start with a burst, and a slow link may catch up after all."""
        assert self._origin is not None
        earlier_time, earlier_arrival = self._recent[0]
        is_burst = time - earlier_time > _BURST_SPEED * (arrived - earlier_arrival)
        if not is_burst and self._paused <= 0:
            return False
        early = time - self.elapsed(arrived)
        self._origin -= early
        self._paused = max(0.0, self._paused - early)
        return True
