"""Put a live run together, and see it to its end."""

import ipaddress
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from unhaze.cli.live.keys import Keys
from unhaze.cli.live.report import Report
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.live.access import new_token
from unhaze.live.feed import LiveSource
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks.choose import RecordingNames, open_sink
from unhaze.live.sinks.datagram import DatagramSink
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.served import ServedStream
from unhaze.live.sinks.virtual_camera import VirtualCamera
from unhaze.live.sinks.window import Window
from unhaze.live.sources.source import FeedSource
from unhaze.live.sources.udp import UdpFeed
from unhaze.media.protocols import Sink

_TICK_SECONDS = 0.05
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@dataclass(frozen=True)
class Outputs:
    targets: list[str]
    raw: str | None
    window: bool
    virtual_camera: bool
    web: str | None
    rtsp: str | None
    bitrate: int | None
    overwrite: bool
    token: str | None

    @property
    def named(self) -> list[str]:
        return self.targets if self.raw is None else [*self.targets, self.raw]

    @property
    def needs_window(self) -> bool:
        is_served = self.web is not None or self.rtsp is not None
        return self.window or not (self.named or self.virtual_camera or is_served)


def run(
    source: LiveSource,
    settings: Settings,
    outputs: Outputs,
    fps: float | None,
    duration: float | None,
    quiet: bool,
) -> int:
    """Returns the exit code."""
    report = Report(quiet)
    session = LiveSession(source, settings, fps=fps, notify=report.warn)
    try:
        with _stop_requests() as is_asked_to_stop, closing(session):
            _add_sinks(session, source, outputs, fps, report)
            session.start()
            ran_out = _follow(session, report, duration, is_asked_to_stop)
        status = session.status()
        if ran_out and not status.frames:
            raise UnhazeError(f"no video came from {source.name} in {duration:g} s")
        return int(any(sink.has_failed for sink in status.sinks))
    finally:
        report.finish(session.status())


def _add_sinks(
    session: LiveSession, source: LiveSource, outputs: Outputs, fps: float | None, report: Report
) -> None:
    names = RecordingNames(outputs.named, outputs.overwrite, report.warn)
    for target in outputs.targets:
        sink = open_sink(
            names.settle(target),
            fps=fps,
            bitrate=outputs.bitrate,
            overwrite=outputs.overwrite,
            notify=report.warn,
        )
        _check_no_feedback(source, sink)
        session.add_sink(sink)
    if outputs.raw is not None:
        path = Path(names.settle(outputs.raw, "-raw.mp4"))
        session.add_raw_sink(RawRecording(path, outputs.overwrite, report.warn))
    if outputs.virtual_camera:
        session.add_sink(VirtualCamera(fps))
    token = outputs.token or new_token()
    if outputs.rtsp is not None:
        served = ServedStream(outputs.rtsp, token, session.is_live, fps, outputs.bitrate)
        session.add_sink(served)
        report.warn(f"serving {served.url}")
    if outputs.web is not None:
        from unhaze.web.console import Console

        console = Console(outputs.web, session, token)
        session.add_sink(console)
        report.warn(f"console at {console.url}")
    if outputs.needs_window:
        session.add_sink(Window(f"unhaze: {source.name}", Keys(session, report.warn)))


def _check_no_feedback(source: LiveSource, sink: Sink) -> None:
    feed = source.feed if isinstance(source, FeedSource) else None
    if isinstance(feed, UdpFeed) and isinstance(sink, DatagramSink):
        host, port = sink.address
        address = ipaddress.ip_address(host)
        is_here = address.is_loopback or address.is_unspecified or host == feed.address[0]
        if is_here and port == feed.address[1]:
            raise UnhazeError(f"{sink.name} would send the output back into the source")


def _follow(
    session: LiveSession, report: Report, duration: float | None, should_stop: Callable[[], bool]
) -> bool:
    """Report until the run is over. Returns whether its duration ran out."""
    ends_at = None
    while not should_stop():
        now = time.perf_counter()
        if duration and ends_at is None and session.ready.is_set():
            ends_at = now + duration
        if ends_at and now >= ends_at:
            return True
        report.update(session.status())
        if session.wait(min(_TICK_SECONDS, ends_at - now) if ends_at else _TICK_SECONDS):
            break
    return False


@contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    """Signals only raise a flag, so that a second Ctrl-C cannot cut a recording's closing short."""
    received: list[int] = []
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # Under nohup, a hang-up is meant to be ignored.
    numbers = [
        number
        for number in numbers
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    ]
    earlier = [signal.signal(number, lambda got, _: received.append(got)) for number in numbers]
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
