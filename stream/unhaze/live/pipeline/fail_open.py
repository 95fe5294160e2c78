"""An engine whose failure costs the restoration, and never the picture."""

import time

from av import VideoFrame

from unhaze.engine.engine import CurrentEstimate, Engine
from unhaze.engine.settings import Settings
from unhaze.live.feed import Notify, cause_without_url, log_failure
from unhaze.live.pipeline.status import EngineFailure

RETRY_SECONDS = 1.0
_REPEAT_NOTICE_SECONDS = 60.0


class FailOpenEngine:
    """Gives the frame back untouched if the engine raises, and then starts a fresh engine.

    One that fails on its very first frame is replaced only once a second.
    """

    def __init__(self, settings: Settings, notify: Notify) -> None:
        self.settings = settings
        self.estimate_interval = 0.0
        self.failure: EngineFailure | None = None
        self._notify = notify
        self._engine: Engine | None = Engine(settings)
        self._retry_at = 0.0
        self._said_at = float("-inf")
        self._owes_all_clear = False

    @property
    def estimate(self) -> CurrentEstimate | None:
        engine = self._engine
        return engine.estimate if engine else None

    def process(self, frame: VideoFrame, seconds: float) -> VideoFrame:
        if self._engine is None and time.perf_counter() < self._retry_at:
            return frame
        try:
            engine = self._engine = self._engine or Engine(self.settings)
            engine.settings, engine.estimate_interval = self.settings, self.estimate_interval
            restored = engine.process(frame, seconds)
        except Exception as error:
            self.fail(error)
            return frame
        if self.failure and self.failure.is_ongoing:
            self.failure = self.failure._replace(is_ongoing=False)
            if self._owes_all_clear:
                self._owes_all_clear = False
                self._notify("the picture is being restored again")
        return restored

    def fail(self, error: Exception) -> None:
        now, last, cause = time.perf_counter(), self.failure, cause_without_url(error)
        self._engine = None
        self._retry_at = now + RETRY_SECONDS if last and last.is_ongoing else now
        self.failure = EngineFailure(cause, time.time(), last.count_so_far + 1 if last else 1, True)
        if last is None or last.cause != cause or now - self._said_at > _REPEAT_NOTICE_SECONDS:
            self._said_at, self._owes_all_clear = now, True
            self._notify(f"restoring failed, so the picture is shown untouched: {cause}")
            log_failure("the engine failed", error)
