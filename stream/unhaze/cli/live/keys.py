"""What the window's keys do, and what its captions say."""

import time
from pathlib import Path

from unhaze.engine.settings import MAX_STRENGTH
from unhaze.errors import UnhazeError
from unhaze.live.feed import Notify
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.snapshot import Snapshot
from unhaze_kernels.methods import METHODS

HELP = (
    "b bypass | m method | + - strength | v split | t transmission | s snapshot | "
    "f full screen | q quit"
)

_STRENGTH_STEPS = {"+": 0.1, "=": 0.1, "-": -0.1, "_": -0.1}
_HELP_SECONDS = 6
_NOTE_SECONDS = 3


class Keys:
    def __init__(self, session: LiveSession, notify: Notify, folder: Path = Path()) -> None:
        self._session = session
        self._notify = notify
        self._folder = folder
        self._note, self._note_until = HELP, float("inf")

    def press(self, key: str) -> None:
        session, settings = self._session, self._session.settings
        if key == "q":
            session.stop()
        elif key == "b":
            session.bypass = not session.bypass
        elif key == "m":
            names = list(METHODS)
            session.change(method=names[(names.index(settings.method) + 1) % len(names)])
        elif key in _STRENGTH_STEPS:
            strength = round(settings.strength + _STRENGTH_STEPS[key], 2)
            session.change(strength=min(max(strength, 0.0), MAX_STRENGTH))
        elif key in ("v", "t"):
            view = "split" if key == "v" else "transmission"
            session.change(view="restored" if settings.view == view else view)
        elif key == "s":
            outcome = self._save_snapshot()
            self._notify(outcome)
            self._show(outcome, _NOTE_SECONDS)
        elif key != "f":
            self._show(HELP, _HELP_SECONDS)

    def captions(self) -> list[str]:
        status, applied = self._session.status(), self._session.applied_settings
        if status.signal == "waiting":
            return [status.line()]
        if self._note_until == float("inf"):
            self._show(HELP, _HELP_SECONDS)
        line = status.line()
        if not status.bypass:
            line = f"{applied.method} {applied.strength:.1f} | {line}"
        notes = [sink.failure for sink in status.sinks if sink.failure]
        if status.engine_failure and status.engine_failure.is_ongoing:
            notes.append(f"restoring failed: {status.engine_failure.cause}")
        if status.preparing:
            notes.append(f"preparing {status.preparing}")
        if time.perf_counter() < self._note_until:
            notes.append(self._note)
        return [*notes, line]

    def alarm(self) -> str | None:
        words = {"waiting": "WAITING FOR VIDEO", "lost": "NO SIGNAL", "live": None}
        return words[self._session.status().signal]

    def _show(self, note: str, seconds: float) -> None:
        self._note, self._note_until = note, time.perf_counter() + seconds

    def _save_snapshot(self) -> str:
        latest = self._session.latest
        if latest is None or self._session.status().signal != "live":
            return "there is no signal, so no snapshot was taken"
        try:
            path, _ = Snapshot.of(latest, self._session.status().sinks).save(self._folder)
        except UnhazeError as error:
            return str(error)
        return f"saved {path}"
