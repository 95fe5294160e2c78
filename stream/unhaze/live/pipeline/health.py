"""Whether a camera is doing its job, and if not, why."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import Status
from unhaze.live.sinks.retention import Retention

State = Literal["starting", "waiting", "live", "lost", "stopped"]

_WITHOUT_SIGNAL = {
    "starting": "starting",
    "waiting": "no video has come yet",
    "lost": "the signal is lost",
}


@dataclass(frozen=True)
class Health:
    name: str
    state: State
    problems: tuple[str, ...]
    """Empty if all is well."""
    status: Status | None = None
    haze: float | None = None
    """None unless it is being measured now."""
    recorded_bytes: int | None = None

    @property
    def folders(self) -> set[Path]:
        """Those that it records to."""
        sinks = self.status.sinks if self.status else ()
        return {sink.file.parent for sink in sinks if sink.file}


def health_of(
    name: str,
    session: LiveSession,
    retention: Retention | None = None,
    more_problems: Iterable[str | None] = (),
) -> Health:
    status, estimate = session.status(), session.estimate
    state: State = status.signal if session.ready.is_set() else "starting"
    problems = [sink.failure or sink.outage for sink in status.sinks]
    if state != "live":
        problems.insert(0, ": ".join(filter(None, [_WITHOUT_SIGNAL[state], status.outage])))
    if status.engine_failure and status.engine_failure.is_ongoing:
        problems.append(f"restoring failed: {status.engine_failure.cause}")
    problems += [retention.failure if retention else None, *more_problems]
    return Health(
        name,
        state,
        tuple(dict.fromkeys(filter(None, problems))),
        status,
        estimate.haze if estimate and state == "live" and not status.bypass else None,
        retention.size if retention and retention.is_in_use else None,
    )
