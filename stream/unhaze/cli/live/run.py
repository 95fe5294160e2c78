"""Put a live run together, and see it to its end."""

import time
from collections.abc import Sized
from contextlib import closing
from functools import partial

from unhaze.cli.live.keys import Keys
from unhaze.cli.live.report import Report
from unhaze.cli.live.signals import received_signals
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.live.feed import LiveSource
from unhaze.live.pipeline.health import health_of
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.choose import Outputs, Surroundings, choose_sinks
from unhaze.live.sinks.files import DEFAULT_NAME
from unhaze.live.sinks.retention import Retention
from unhaze.live.sources.choose import listening_address
from unhaze.media.protocols import Sink
from unhaze.media.sizes import Bounds

_TICK_SECONDS = 0.05


def run(
    source: LiveSource,
    settings: Settings,
    outputs: Outputs,
    *,
    owner: str,
    size: Bounds | None,
    duration: float | None,
    quiet: bool,
) -> int:
    """Returns the exit code. `owner` marks the recordings that `keep` may delete."""
    report = Report(quiet)
    session = LiveSession(source, settings, fps=outputs.fps, notify=report.warn, size=size)
    retention = Retention(owner, outputs.keep, report.warn)

    def console(address: str, token: str) -> Sink:
        from unhaze.web.console import Console

        opened = Console(
            address, session, token, partial(health_of, DEFAULT_NAME, session, retention)
        )
        report.warn(f"console at {opened.url}")
        return opened

    surroundings = Surroundings(
        notify=report.warn,
        is_live=session.is_live,
        retention=retention,
        console=console,
        window_title=f"unhaze: {source.name}",
        window_controls=partial(Keys, session, report.warn),
        listens_on=listening_address(source),
    )
    try:
        with received_signals() as signals, closing(retention), closing(session):
            for choice in choose_sinks(outputs, surroundings):
                (session.add_raw_sink if choice.is_raw else session.add_sink)(choice.open())
            session.start()
            ran_out = _follow(session, report, duration, signals)
        status = session.status()
        if ran_out and not status.frames:
            raise UnhazeError(f"no video came from {source.name} in {duration:g} s")
        return int(any(sink.has_failed for sink in status.sinks))
    finally:
        report.finish(session.status())


def _follow(session: LiveSession, report: Report, duration: float | None, signals: Sized) -> bool:
    """Report until the run is over. Returns whether its duration ran out."""
    ends_at = None
    while not signals:
        now = time.perf_counter()
        if duration and ends_at is None and session.ready.is_set():
            ends_at = now + duration
        if ends_at and now >= ends_at:
            return True
        report.update(session.status())
        if session.wait(min(_TICK_SECONDS, ends_at - now) if ends_at else _TICK_SECONDS):
            break
    return False
