"""What to give up when the machine is too slow: first fresh estimates, then frames."""

from unhaze.live.feed import Notify

INTERVALS = (0.0, 0.1, 0.25, 0.5)
"""Seconds between estimates, from the best picture to the least work."""

_REVIEW_SECONDS = 1.0
_OVERLOADED = 0.85
_RELAXED = 0.5
_CALM_REVIEWS = 10


class Governor:
    """Watches the share of its time that the restoring thread works.

    Drops are not the measure, because a network that delivers in bursts causes those too.
    """

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._level = 0
        self._since: float | None = None
        self._worked = 0.0
        self._calm_reviews = 0
        self._said: set[str] = set()

    @property
    def estimate_interval(self) -> float:
        return INTERVALS[self._level]

    def record(self, started: float, ended: float) -> None:
        if self._since is None:
            # The first frame also pays for setting up.
            self._since = ended
            return
        self._worked += ended - started
        if ended - self._since >= _REVIEW_SECONDS:
            self._review(self._worked / (ended - self._since))
            self._since, self._worked = ended, 0.0

    def _review(self, load: float) -> None:
        self._calm_reviews = self._calm_reviews + 1 if load < _RELAXED else 0
        if load > _OVERLOADED and self._level < len(INTERVALS) - 1:
            self._level += 1
            self._say_once("this machine cannot keep up, so the haze is estimated less often")
        elif load > _OVERLOADED:
            self._say_once(
                "this machine still cannot keep up, so frames are dropped; "
                "try a lower rate, a smaller picture or another method"
            )
        elif self._calm_reviews >= _CALM_REVIEWS and self._level:
            self._level, self._calm_reviews = self._level - 1, 0

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._notify(message)
