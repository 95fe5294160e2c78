"""The live side gives up on whatever is late, and a busy test machine can make anything late.

So tests run with those limits lifted, and a test of a limit enforces that one alone. Run as a
program, this file is the command line, after a first argument that names the limits to enforce.
"""

import pkgutil
import sys

NEVER = 600
"""Seconds or frames: beyond the end of any test."""
_LIMITS = {
    "closing": [
        "live.pipeline.session.CLOSE_SECONDS",
        "live.pipeline.session._LAST_FRAME_SECONDS",
        "live.pipeline.outlet._DRAIN_SECONDS",
        "live.pipeline.outlet.RECORDING_CLOSE_SECONDS",
    ],
    "signal": [
        "live.pipeline.status._SHORTEST_LOSS_SECONDS",
        "live.pipeline.status._LONGEST_LOSS_SECONDS",
        "live.sinks.served._STALE_SECONDS",
        "live.sources.demux.STALE_SECONDS",
    ],
    "load": ["live.pipeline.governor._OVERLOADED"],
    "backlog": [
        "live.sources.backlog.SKIP_AFTER_SECONDS",
        "live.sources.backlog.GIVE_UP_AFTER_SECONDS",
    ],
    "timeline": ["live.sources.timeline.TOLERANCE_SECONDS"],
    "reconnecting": [
        "live.sources.server.SILENCE_SECONDS",
        "live.sources.demux.STALL_SECONDS",
        "live.sources.transport_stream._REOPEN_SECONDS",
        "live.sinks.publish.SILENCE_SECONDS",
    ],
    "publishing": ["live.sinks.publish._PROMPT_SECONDS"],
    "recording": [
        "live.sinks.recording.Recording.depth",
        "live.sinks.raw_recording.RawRecording.depth",
    ],
    "viewers": ["live.rtsp.viewer.HANDSHAKE_SECONDS", "live.rtsp.viewer.SILENT_SECONDS"],
    "lag": ["live.rtsp.viewer.LAG_SECONDS"],
    "window": ["live.sinks.window._START_SECONDS"],
}


def _places(kind):
    for path in _LIMITS[kind]:
        owner, _, name = f"unhaze.{path}".rpartition(".")
        yield pkgutil.resolve_name(owner), name


class Limits:
    """Lifts them all as it is made."""

    def __init__(self):
        self._real = {place: getattr(*place) for kind in _LIMITS for place in _places(kind)}
        self.lift(*_LIMITS)

    def lift(self, *kinds):
        for kind in kinds:
            for place in _places(kind):
                setattr(*place, NEVER)

    def enforce(self, *kinds):
        for kind in kinds:
            for place in _places(kind):
                setattr(*place, self._real[place])

    def enforce_all(self):
        self.enforce(*_LIMITS)


if __name__ == "__main__":
    from unhaze.__main__ import start

    kinds = sys.argv.pop(1).split()
    Limits().enforce(*(_LIMITS if kinds == ["all"] else kinds))
    start()
