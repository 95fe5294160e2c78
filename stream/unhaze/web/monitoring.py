"""`/health` and `/metrics`, for the programs that watch over cameras."""

import asyncio
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from unhaze.live.pipeline.health import Health
from unhaze.live.pipeline.status import Status

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"

Hide = Callable[[str], str]
"""Takes the secrets out of a text."""
Reading = Callable[[Health], float | None]
"""None leaves the sample out, which is more honest than a stale or made-up one."""


def _of_status(read: Callable[[Status], float], only_live: bool = False) -> Reading:
    def reading(health: Health) -> float | None:
        is_known = health.state == "live" or not only_live
        return read(health.status) if health.status and is_known else None

    return reading


def _free_bytes(health: Health) -> int | None:
    free = []
    for folder in health.folders:
        with suppress(OSError):
            free.append(shutil.disk_usage(folder).free)
    return min(free, default=None)


# Documented in docs/service.md: metrics may be added, but never changed.
_COUNTERS: dict[str, tuple[str, Reading]] = {
    "frames": ("Frames that came from the camera.", _of_status(lambda each: each.received)),
    "restored_frames": ("Frames that were restored.", _of_status(lambda each: each.frames)),
    "dropped_frames": (
        "Frames that were damaged, or that there was no time for.",
        _of_status(lambda each: each.dropped),
    ),
}
_GAUGES: dict[str, tuple[str, Reading]] = {
    "signal": ("1 while video is coming in.", lambda health: health.state == "live"),
    "healthy": ("1 while nothing is wrong with the camera.", lambda health: not health.problems),
    "haze": ("How veiled the picture is, from 0 to 1.", lambda health: health.haze),
    "delay_seconds": (
        "The median time that a frame spends in unhaze.",
        _of_status(lambda each: each.delay_ms / 1000, only_live=True),
    ),
    "disk_free_bytes": ("The free space of the fullest disk that it records to.", _free_bytes),
    "disk_recorded_bytes": (
        "The size of its recordings that count towards keep.",
        lambda health: health.recorded_bytes,
    ),
}


class _Cameras(Collector):
    def __init__(self, cameras: Sequence[Health]) -> None:
        self._cameras = cameras

    def collect(self) -> Iterator[Metric]:
        for kind, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (meaning, read) in table.items():
                family = kind(f"unhaze_{name}", meaning, labels=["camera"])
                for camera in self._cameras:
                    if (value := read(camera)) is not None:
                        family.add_metric([camera.name], float(value))
                yield family


def monitoring_routes(
    prefix: str, health: Callable[[web.Request], Sequence[Health]], hide: Hide
) -> list[web.RouteDef]:
    process = ProcessCollector(registry=None)

    async def serve_health(request: web.Request) -> web.Response:
        troubled = [camera for camera in health(request) if camera.problems]
        problems = {camera.name: list(map(hide, camera.problems)) for camera in troubled}
        body = {"healthy": not problems, "problems": problems}
        return web.json_response(body, status=503 if problems else 200)

    async def serve_metrics(request: web.Request) -> web.Response:
        registry = CollectorRegistry()
        registry.register(_Cameras(health(request)))
        registry.register(process)
        # A disk may be slow to say how full it is.
        body = await asyncio.to_thread(generate_latest, registry)
        return web.Response(body=body, headers={"Content-Type": _TEXT_FORMAT})

    return [web.get(f"{prefix}/health", serve_health), web.get(f"{prefix}/metrics", serve_metrics)]
