"""When a network sink tries again, and what it says meanwhile."""

import time

from unhaze.live.feed import Notify

RETRY_SECONDS = 1.0


class Retry:
    """Reports each cause once, and the recovery."""

    def __init__(self, name: str, notify: Notify) -> None:
        self.problem: str | None = None
        """Why nothing is being sent now."""
        self._name = name
        self._notify = notify
        self._not_before = 0.0
        self._reported: set[str] = set()

    @property
    def is_due(self) -> bool:
        return time.perf_counter() >= self._not_before

    def failed(self, cause: str) -> None:
        self._not_before = time.perf_counter() + RETRY_SECONDS
        self.problem = f"cannot send to {self._name}: {cause}"
        if cause not in self._reported:
            self._reported.add(cause)
            self._notify(f"{self.problem}; still trying")

    def succeeded(self) -> None:
        self.problem = None
        if self._reported:
            self._reported.clear()
            self._notify(f"sending to {self._name}")
