"""From what the user typed after -o to a sink."""

import os
from collections.abc import Iterable
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_bare_address, scheme_of, without_secrets
from unhaze.live.feed import Notify
from unhaze.live.sinks import datagram, publish
from unhaze.live.sinks.recording import Recording
from unhaze.media.paths import check_target, identity
from unhaze.media.protocols import Sink


def open_sink(
    text: str, *, fps: float | None, bitrate: int | None, overwrite: bool, notify: Notify
) -> Sink:
    """Check what can be checked now; nothing is opened until the first frame."""
    scheme = scheme_of(text)
    if scheme in datagram.SCHEMES:
        return datagram.DatagramSink(text, fps, bitrate, notify)
    if scheme in publish.SCHEMES:
        return publish.Publisher(text, fps, bitrate, notify)
    if scheme:
        known = ", ".join(f"{each}://" for each in datagram.SCHEMES + publish.SCHEMES)
        shown = without_secrets(text)
        raise UnhazeError(f"cannot send to {shown}: an output's URL starts with {known}")
    refuse_bare_address(text, "rtp")
    return Recording(Path(text), overwrite, fps)


def check_distinct(source: str, outputs: Iterable[str]) -> None:
    """Refuse outputs that would write over the source or over each other."""
    seen: set[object] = set()
    for text in outputs:
        key: object = text
        if not scheme_of(text):
            check_target(Path(text), overwrite=True, inputs=[Path(source)])
            key = identity(Path(text)) or os.path.normcase(os.path.realpath(text))
        if key in seen:
            raise UnhazeError(f"{without_secrets(text)} is named as an output twice")
        seen.add(key)
