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
        "pipeline.live.session.CLOSE_SECONDS",
        "pipeline.live.session._LAST_FRAME_SECONDS",
        "pipeline.live.outlet._DRAIN_SECONDS",
    ],
    "signal": [
        "pipeline.live.status._SHORTEST_LOSS_SECONDS",
        "pipeline.live.status._LONGEST_LOSS_SECONDS",
    ],
    "load": ["pipeline.live.governor._OVERLOADED"],
    "backlog": [
        "sources.live.backlog.SKIP_AFTER_SECONDS",
        "sources.live.backlog.GIVE_UP_AFTER_SECONDS",
    ],
    "timeline": ["sources.live.timeline.TOLERANCE_SECONDS"],
    "reconnecting": [
        "sources.live.server.SILENCE_SECONDS",
        "sources.live.transport_stream._REOPEN_SECONDS",
        "sinks.live.publish.SILENCE_SECONDS",
    ],
    "publishing": ["sinks.live.publish._PROMPT_SECONDS"],
    "recording": [
        "sinks.live.recording.Recording.depth",
        "sinks.live.raw_recording.RawRecording.depth",
    ],
    "window": ["sinks.live.window._START_SECONDS"],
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
    from unhaze.cli.app import main

    Limits().enforce(*sys.argv.pop(1).split())
    main()
