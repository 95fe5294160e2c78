"""The state of the run, as /api/status and the page receive it."""

import asyncio
import time
from collections import deque
from itertools import count
from typing import Any

from unhaze.engine.lock import Reference
from unhaze.engine.option import Count, Number, Rgb, SmallFile, Switch, flag_for
from unhaze.engine.settings import DEFAULTS, OPTIONS, Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import EngineFailure
from unhaze.web.console.controls import ADJUSTABLE, Controls
from unhaze.web.console.recordings import RecordingWatch
from unhaze.web.monitoring import Hide

HISTORY_SECONDS = 60
_ALWAYS_IN_COMMAND = ("method", "strength", "smoothing")


class Reporter:
    def __init__(self, session: LiveSession, controls: Controls, hide: Hide) -> None:
        self._hide = hide
        self._session = session
        self._controls = controls
        self._initial = session.settings
        self._serials = count()
        self._recordings = RecordingWatch()
        self._history: dict[str, deque[float]] = {
            name: deque(maxlen=HISTORY_SECONDS) for name in ("haze", "fps", "delay_ms", "drops")
        }

    def public(self) -> dict[str, Any]:
        """Documented in docs/console.md: keys may be added, but never changed."""
        status, settings = self._session.status(), self._session.settings
        estimate = self._session.estimate
        width, height = status.size or (None, None)
        recorder, failure = self._controls.recorder, status.engine_failure
        own = recorder.running()
        problems = [_in_words(failure), *(sink.failure for sink in status.sinks), recorder.problem]
        return {
            "source": self._hide(status.source),
            "signal": status.signal,
            "width": width,
            "height": height,
            "fps": round(status.fps, 1),
            "delay_ms": round(status.delay_ms, 1) if status.signal == "live" else None,
            "frames": status.frames,
            "dropped": status.dropped,
            "settings": {name: settings.in_effect(name) for name in ADJUSTABLE},
            "bypass": status.bypass,
            "preparing": status.preparing,
            "ambient_light": estimate and [round(value, 3) for value in estimate.ambient_light],
            "haze": estimate and round(estimate.haze, 3),
            "locked": settings.in_effect("lock") is not None,
            "recording": (
                own and own.file and {"file": own.file.name, "seconds": round(own.seconds, 1)}
            ),
            "recordings": self._recordings.describe(status.sinks, self._hide),
            "problems": [self._hide(problem) for problem in problems if problem],
            "engine_failed": bool(failure and failure.is_ongoing),
        }

    def for_page(self) -> dict[str, Any]:
        settings = self._session.settings
        return {
            **self.public(),
            "history": {name: list(values) for name, values in self._history.items()},
            "command": command_for(settings),
            "chosen": {name: getattr(settings, name) for name in ADJUSTABLE},
            "initial": {name: getattr(self._initial, name) for name in ADJUSTABLE},
            "light_at": self._controls.light_at,
            "is_saving": self._controls.recorder.is_closing,
            "is_ready": self._session.ready.is_set(),
            # The socket and the answer to a request can overtake each other.
            "serial": next(self._serials),
        }

    async def keep_history(self) -> None:
        """Kept here, so that a page opened after a glitch still shows it."""
        dropped = 0
        while True:
            await asyncio.sleep(1)
            status, estimate = self._session.status(), self._session.estimate
            is_fresh = status.signal == "live" and not status.bypass
            self._history["haze"].append(round(estimate.haze, 3) if estimate and is_fresh else 0)
            self._history["fps"].append(round(status.fps, 1))
            self._history["delay_ms"].append(round(status.delay_ms, 1))
            self._history["drops"].append(max(0, status.dropped - dropped))
            dropped = status.dropped
            await asyncio.to_thread(self._recordings.measure, status.sinks, time.monotonic())


def _in_words(failure: EngineFailure | None) -> str | None:
    """A short one is told afterwards too, since nobody may have seen it."""
    if failure is None:
        return None
    if failure.is_ongoing:
        return f"Restoring failed, so the picture is shown untouched: {failure.cause}"
    return f"Restoring failed for a moment, and works again: {failure.cause}"


def command_for(settings: Settings) -> str:
    """Holds only our own names and numbers, so no shell needs quotes."""
    words = ["unhaze restore INPUT"]
    for name, option in OPTIONS.items():
        value, flag = getattr(settings, name), flag_for(name)
        is_default = value == DEFAULTS[name] or value != settings.in_effect(name)
        if is_default and name not in _ALWAYS_IN_COMMAND:
            continue
        match option.kind:
            case Count():
                pass  # Suits this machine, and does not shape the picture.
            case Switch():
                words.append(flag)
            case Number():
                words.append(f"{flag} {value:g}")
            case Rgb():
                words.append(f"{flag} " + ",".join(f"{level:g}" for level in value))
            case SmallFile() | Reference():
                words.append(f"{flag} FILE")
            case _:
                words.append(f"{flag} {value}")
    return " ".join(words)
