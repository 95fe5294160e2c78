"""A video's time, which moves on also when the source's is missing, stands or jumps back."""

ASSUMED_FRAME_TIME = 1 / 30


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self._source_time: float | None = None
        self._has_begun = False

    def tick(self, time: float | None) -> float:
        """Move on to a frame, and return the seconds since the last."""
        last, self._source_time = self._source_time, time
        if last is not None and time is not None and time > last:
            step = time - last
        else:
            step = ASSUMED_FRAME_TIME
        self.now = self.now + step if self._has_begun or time is None else time
        self._has_begun = True
        return step
