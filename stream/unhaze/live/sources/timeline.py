"""One steady clock for a feed whose own clock may jump, stall or be missing."""

TOLERANCE_SECONDS = 0.5
_SMALLEST_STEP = 0.002


class Timeline:
    """Seconds since the first picture arrived.

    It keeps the sender's spacing, which is free of network jitter, for as long as that agrees with
    the time of arrival. So a recording stays in step with the wall clock through any outage.
    """

    def __init__(self) -> None:
        self._origin: float | None = None
        self._offset: float | None = None
        self._newest = -_SMALLEST_STEP

    def place(self, stamp: float | None, arrived: float, new_clock: bool = False) -> float:
        if self._origin is None:
            self._origin = arrived
        elapsed = arrived - self._origin
        time = None if stamp is None or self._offset is None or new_clock else stamp + self._offset
        if time is None or abs(time - elapsed) > TOLERANCE_SECONDS:
            time = max(elapsed, self._newest + _SMALLEST_STEP)
            self._offset = None if stamp is None else time - stamp
        self._newest = max(self._newest, time)
        return time
