"""From the outputs that the user named to their sinks. Every sink of a run is chosen here."""

import ipaddress
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from unhaze.errors import UnhazeError
from unhaze.live.access import new_token
from unhaze.live.address import (
    host_and_port,
    refuse_bare_address,
    refuse_mistyped_url,
    require_host,
    scheme_of,
    without_secrets,
)
from unhaze.live.feed import Notify
from unhaze.live.rtsp.server import Server
from unhaze.live.sinks import datagram, publish
from unhaze.live.sinks.files import DEFAULT_NAME, check_ending, check_recordable, dated_name, unused
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sinks.retention import Keep, Retention
from unhaze.live.sinks.segments import DEFAULT_SECONDS, Segments
from unhaze.live.sinks.served import ServedStream, Streaming, open_server
from unhaze.live.sinks.virtual_camera import VirtualCamera
from unhaze.live.sinks.window import Controls, Window
from unhaze.media.atomic_write import check_target, writing
from unhaze.media.paths import canonical_path, identity, is_folder
from unhaze.media.protocols import Sink


@dataclass(frozen=True)
class Outputs:
    """What the user asked for."""

    targets: tuple[str, ...] = ()
    raw: str | None = None
    window: bool = False
    virtual_camera: bool = False
    web: str | None = None
    rtsp: str | None = None
    fps: float | None = None
    bitrate: int | None = None
    overwrite: bool = False
    token: str | None = None
    segment: float | None = None
    keep: Keep = field(default_factory=Keep)
    has_card: bool = True
    """The RTSP server shows NO SIGNAL during an outage. Otherwise it sends nothing."""

    @property
    def named(self) -> tuple[str, ...]:
        return self.targets if self.raw is None else (*self.targets, self.raw)

    @property
    def recordings(self) -> list[str]:
        return [text for text in self.named if not scheme_of(text)]

    @property
    def segment_seconds(self) -> float | None:
        """Only whole files can be deleted, so `keep` needs segments too."""
        return self.segment or (None if self.keep == Keep() else DEFAULT_SECONDS)


@dataclass(frozen=True)
class Surroundings:
    """What the sinks need to know of the run that they are part of."""

    notify: Notify
    is_live: Callable[[], bool]
    retention: Retention
    console: Callable[[str, str], Sink]
    """Makes one, from an address and a token."""
    window_title: str
    window_controls: Callable[[], Controls]
    listens_on: tuple[str, int] | None = None
    """The source's own UDP port."""
    name: str = DEFAULT_NAME
    server: Server | None = None
    """One that several cameras share."""
    is_starting: Callable[[], bool] = lambda: False
    threads: int | None = None
    depth: int = 1


class Choice(NamedTuple):
    open: Callable[[], Any]
    """Gives the sink, or raises `UnhazeError`. It may be called again after a failure."""
    is_raw: bool = False


def choose_sinks(outputs: Outputs, run: Surroundings) -> list[Choice]:
    recorder = _Recorder(outputs, run)
    token = outputs.token or new_token()
    streaming = Streaming(outputs.fps, outputs.bitrate, outputs.has_card, run.threads, run.depth)

    def send(url: str) -> Sink:
        sink = open_sender(url, outputs.fps, outputs.bitrate, run.notify)
        _check_no_feedback(run.listens_on, sink)
        return sink

    def serve_alone(address: str) -> Sink:
        server = open_server("--serve-rtsp", address, token)
        sink = ServedStream(server, run.is_live, streaming, run.is_starting, owns_server=True)
        run.notify(f"serving {server.link_to(DEFAULT_NAME)}")
        return sink

    choices = [
        Choice(partial(send if scheme_of(text) else recorder.restored, text))
        for text in outputs.targets
    ]
    if outputs.raw is not None:
        choices.append(Choice(partial(recorder.raw, outputs.raw), is_raw=True))
    if outputs.virtual_camera:
        choices.append(Choice(partial(VirtualCamera, outputs.fps)))
    if run.server:
        shared = run.server, run.is_live, streaming, run.is_starting, run.name
        choices.append(Choice(partial(ServedStream, *shared)))
    if outputs.rtsp is not None:
        choices.append(Choice(partial(serve_alone, outputs.rtsp)))
    if outputs.web is not None:
        choices.append(Choice(partial(run.console, outputs.web, token)))
    if outputs.window:
        choices.append(Choice(lambda: Window(run.window_title, run.window_controls())))
    return choices


def open_sender(url: str, fps: float | None, bitrate: int | None, notify: Notify) -> Sink:
    """Check what can be checked now; nothing is opened until the first frame."""
    check_output(url)
    scheme = scheme_of(url)
    if scheme in publish.SCHEMES:
        return publish.Publisher(url, fps, bitrate, notify)
    kind = datagram.DatagramSink if scheme == "rtp" else datagram.TransportStreamSink
    return kind(url, fps, bitrate, notify)


def check_output(text: str) -> None:
    """Refuse what is wrong in the text itself. This changes nothing, and asks no other machine."""
    scheme = scheme_of(text)
    if scheme in datagram.SCHEMES:
        host_and_port(text)
    elif scheme in publish.SCHEMES:
        require_host(text)
    elif scheme:
        known = ", ".join(f"{each}://" for each in datagram.SCHEMES + publish.SCHEMES)
        shown = without_secrets(text)
        raise UnhazeError(f"cannot send to {shown}: an output's URL starts with {known}")
    else:
        check_recording(text)


def check_recording(text: str) -> None:
    if scheme_of(text):
        raise UnhazeError(f"{without_secrets(text)}: a recording needs a file or a FOLDER/")
    refuse_mistyped_url(text)
    if is_file(text):
        refuse_bare_address(text, "rtp")
        check_ending(Path(text))


def check_distinct(source: str, outputs: Iterable[str]) -> None:
    """Refuse outputs that would write over the source or over each other."""
    seen: set[object] = set()
    for text in outputs:
        key: object = text
        if is_file(text):
            check_target(Path(text), overwrite=True, inputs=[Path(source)])
            key = identity(Path(text)) or canonical_path(Path(text))
        elif not scheme_of(text):
            continue
        if key in seen:
            raise UnhazeError(f"{without_secrets(text)} is named as an output twice")
        seen.add(key)


def is_file(text: str) -> bool:
    return not (scheme_of(text) or text.endswith(("/", os.sep)) or is_folder(Path(text)))


class _Recorder:
    """Finds each recording a name that harms no footage, so that a restart is never refused."""

    def __init__(self, outputs: Outputs, run: Surroundings) -> None:
        self._outputs, self._run = outputs, run
        self._reserved = [Path(text) for text in outputs.named if is_file(text)]
        self._opened: set[str] = set()

    def restored(self, text: str) -> Recording:
        path, overwrite, segments = self._settle(text, "")
        return Recording(path, overwrite, self._outputs.fps, self._run.notify, segments=segments)

    def raw(self, text: str) -> RawRecording:
        path, overwrite, segments = self._settle(text, "-raw")
        return RawRecording(path, overwrite, self._run.notify, segments)

    def _settle(self, text: str, mark: str) -> tuple[Path, bool, Segments | None]:
        """The first file, whether it may be replaced, and what names the others."""
        check_recording(text)
        path, run = Path(text), self._run
        if is_file(text):
            start, ending = path.with_suffix(""), path.suffix
        else:
            # Not its parents: a missing one is likely a disk that is not plugged in.
            with writing(path):
                path.mkdir(exist_ok=True)
            start, ending = path / run.name, f"{mark}.mp4"
        dated = start.with_name(dated_name(ending, start.name))
        if seconds := self._outputs.segment_seconds:
            check_recordable(first := unused(dated), overwrite=False)
            count = len(self._outputs.recordings)
            segments = Segments(start, ending, seconds, run.retention, run.notify, count)
            run.notify(f"recording to {segments.name}")
            return first, False, segments
        # What this run has recorded itself is never replaced.
        overwrite = self._outputs.overwrite and text not in self._opened
        self._opened.add(text)
        if not is_file(text):
            free, why = unused(dated, self._reserved), ""
        elif os.path.lexists(path) and not overwrite:
            free, why = unused(path, self._reserved), f"{path} exists, so "
        else:
            return path, overwrite, None
        check_recordable(free, overwrite=False)
        self._reserved.append(free)
        run.notify(f"{why}recording to {free}")
        return free, False, None


def _check_no_feedback(source: tuple[str, int] | None, sink: Sink) -> None:
    if source and isinstance(sink, datagram.DatagramSink):
        host, port = sink.address
        address = ipaddress.ip_address(host)
        is_here = address.is_loopback or address.is_unspecified or host == source[0]
        if is_here and port == source[1]:
            raise UnhazeError(f"{sink.name} would send the output back into the source")
