"""The recordings that are running, and how long their disks will last."""

import shutil
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from unhaze.live.pipeline.status import SinkStatus
from unhaze.web.monitoring import Hide

_SAMPLES = 60
# Files grow in bursts, so a shorter window says little.
_SHORTEST_WINDOW_SECONDS = 2.0


class RecordingWatch:
    """`measure` asks the disks, which may be slow. `describe` only reads what it found."""

    def __init__(self) -> None:
        self._sizes: dict[Path, deque[tuple[float, int]]] = {}
        self._seconds_left: dict[Path, int] = {}

    def measure(self, sinks: Iterable[SinkStatus], now: float) -> None:
        disks: dict[int, list[Path]] = defaultdict(list)
        seconds_left: dict[Path, int] = {}
        sizes = {}
        for path, _ in _running(sinks):
            # A file appears only with its first frame.
            with suppress(OSError):
                status = path.stat()
                sizes[path] = self._sizes.get(path, deque(maxlen=_SAMPLES))
                sizes[path].append((now, status.st_size))
                disks[status.st_dev].append(path)
        for paths in disks.values():
            if rate := sum(_bytes_per_second(sizes[path]) for path in paths):
                with suppress(OSError):
                    free = shutil.disk_usage(paths[0].parent).free
                    seconds_left |= dict.fromkeys(paths, round(free / rate))
        self._sizes, self._seconds_left = sizes, seconds_left

    def describe(self, sinks: Iterable[SinkStatus], hide: Hide = str) -> list[dict[str, Any]]:
        return [
            {
                "file": hide(path.name),
                "raw": sink.is_raw,
                "seconds": round(sink.seconds, 1),
                "disk_seconds_left": self._seconds_left.get(path),
            }
            for path, sink in _running(sinks)
        ]


def _running(sinks: Iterable[SinkStatus]) -> list[tuple[Path, SinkStatus]]:
    return [(sink.file, sink) for sink in sinks if sink.file and not sink.failure]


def _bytes_per_second(sizes: deque[tuple[float, int]]) -> float:
    (start, first), (end, last) = sizes[0], sizes[-1]
    return max(0, last - first) / (end - start) if end - start >= _SHORTEST_WINDOW_SECONDS else 0.0
