"""From what the user typed after -o to a sink."""

import os
from collections.abc import Iterable
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_bare_address, refuse_mistyped_url, scheme_of, without_secrets
from unhaze.live.feed import Notify
from unhaze.live.sinks import datagram, publish
from unhaze.live.sinks.files import check_recordable, dated_name, unused
from unhaze.live.sinks.recording import Recording
from unhaze.media.paths import check_target, identity, is_folder, spelling, writing
from unhaze.media.protocols import Sink


def open_sink(
    text: str, *, fps: float | None, bitrate: int | None, overwrite: bool, notify: Notify
) -> Sink:
    """Check what can be checked now; nothing is opened until the first frame."""
    scheme = scheme_of(text)
    if scheme in datagram.SCHEMES:
        kind = datagram.DatagramSink if scheme == "rtp" else datagram.TransportStreamSink
        return kind(text, fps, bitrate, notify)
    if scheme in publish.SCHEMES:
        return publish.Publisher(text, fps, bitrate, notify)
    if scheme:
        known = ", ".join(f"{each}://" for each in datagram.SCHEMES + publish.SCHEMES)
        shown = without_secrets(text)
        raise UnhazeError(f"cannot send to {shown}: an output's URL starts with {known}")
    refuse_bare_address(text, "rtp")
    return Recording(Path(text), overwrite, fps, notify)


def check_distinct(source: str, outputs: Iterable[str]) -> None:
    """Refuse outputs that would write over the source or over each other."""
    seen: set[object] = set()
    for text in outputs:
        key: object = text
        if _is_file(text):
            check_target(Path(text), overwrite=True, inputs=[Path(source)])
            key = identity(Path(text)) or spelling(Path(text))
        elif not scheme_of(text):
            continue
        if key in seen:
            raise UnhazeError(f"{without_secrets(text)} is named as an output twice")
        seen.add(key)


class RecordingNames:
    """Finds each recording a name that harms no footage, so that a restart is never refused."""

    def __init__(self, outputs: Iterable[str], overwrite: bool, notify: Notify) -> None:
        self._reserved = [Path(text) for text in outputs if _is_file(text)]
        self._overwrite = overwrite
        self._notify = notify

    def settle(self, text: str, dated_ending: str = ".mp4") -> str:
        """The file to write for a file or a folder. A URL stays as it is."""
        path = Path(text)
        if scheme_of(text):
            return text
        if not _is_file(text):
            refuse_mistyped_url(text)
            # Not its parents: a missing one is likely a disk that is not plugged in.
            with writing(path):
                path.mkdir(exist_ok=True)
            free, why = unused(path / dated_name(dated_ending), self._reserved), ""
        elif os.path.lexists(path) and not self._overwrite:
            free, why = unused(path, self._reserved), f"{path} exists, so "
        else:
            return text
        check_recordable(free, overwrite=False)
        self._reserved.append(free)
        self._notify(f"{why}recording to {free}")
        return str(free)


def _is_file(text: str) -> bool:
    return not (scheme_of(text) or text.endswith(("/", os.sep)) or is_folder(Path(text)))
