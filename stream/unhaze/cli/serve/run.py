"""Start a service, reload its file when asked to, and see it to its end."""

import ctypes
import gc
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from threading import Lock

from unhaze.cli.live.keys import Keys
from unhaze.cli.serve.secrets import Secrets
from unhaze.cli.serve.service_file import ServicePlan, read_service_file
from unhaze.cli.terminal import say
from unhaze.errors import UnhazeError
from unhaze.live.access import new_token
from unhaze.live.feed import Notify, cause_without_url, log_failure
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.service.camera import Camera, CameraPlan, Shared
from unhaze.live.service.service import Service
from unhaze.live.sinks.served import open_server
from unhaze.web.console import Console
from unhaze.web.console.routes import Door
from unhaze.web.service import ServicePage

_TICK_SECONDS = 0.1
_TIDYING_SECONDS = 30.0
# Each camera, recording and viewer takes a few, and macOS starts a process with 256.
_DESCRIPTORS = 10_240


def run(path: Path, plan: ServicePlan, secrets: Secrets, signals: list[str]) -> None:
    """`signals` gets the name of each one as it comes."""
    log, token = _dated_log(secrets), plan.token or new_token()

    def own_console(camera: Camera, session: LiveSession, address: str, token: str) -> Console:
        console = Console(address, session, token, camera.health, secrets.hide)
        log(f"{camera.plan.name}: console at {console.url}")
        return console

    _allow_more_descriptors()
    with ExitStack() as running:
        running.enter_context(_hidden_from_verbose(secrets))
        server = None
        if plan.rtsp is not None:
            names = [camera.name for camera in plan.cameras]
            server = running.enter_context(closing(open_server("rtsp", plan.rtsp, token, names)))
        service = Service(Shared(log, server, own_console, Keys))
        door = None if plan.web is None else Door("web", plan.web, token)
        running.callback(service.close)
        service.apply(_with_token(plan, token))
        # Only now, or /health would find nothing wrong with no cameras.
        if door:
            running.callback(ServicePage(door, service, secrets.hide).close)
            log(f"page at {door.url}")
        is_settled, tidied_at = False, time.perf_counter()
        while all(name == "SIGHUP" for name in signals):
            if signals:
                signals.pop(0)
                _reload(path, plan, token, service, secrets, log)
            if not is_settled and all(each.state != "starting" for each in service.health()):
                _spare_the_collector()
                is_settled = True
            if time.perf_counter() - tidied_at > _TIDYING_SECONDS:
                _return_free_memory()
                tidied_at = time.perf_counter()
            time.sleep(_TICK_SECONDS)
        log("stopping")
    log("stopped")


def _reload(
    path: Path, first: ServicePlan, token: str, service: Service, secrets: Secrets, log: Notify
) -> None:
    try:
        plan = read_service_file(path, secrets)
    except Exception as error:
        cause = str(error) if isinstance(error, UnhazeError) else cause_without_url(error)
        log(f"not reloaded, so the cameras run as before: {cause}")
        log_failure("reloading failed", error)
        return
    service.apply(_with_token(plan, token))
    log(f"reloaded {path}")
    for key in ("rtsp", "web", "token"):
        if getattr(plan, key) != getattr(first, key):
            log(f"{key} has changed, which takes effect only when the service is started again")


def _with_token(plan: ServicePlan, token: str) -> list[CameraPlan]:
    """For a camera's own console or server, unless it has a token of its own."""
    return [
        replace(camera, outputs=replace(camera.outputs, token=camera.outputs.token or token))
        for camera in plan.cameras
    ]


def _dated_log(secrets: Secrets) -> Notify:
    lock = Lock()

    def log(message: str) -> None:
        with lock:
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            say(f"{now} {secrets.hide(message)}")

    return log


@contextmanager
def _hidden_from_verbose(secrets: Secrets) -> Iterator[None]:
    def hide(record: logging.LogRecord) -> bool:
        record.msg, record.args = secrets.hide(record.getMessage()), ()
        return True

    handlers = list(logging.getLogger("unhaze").handlers)
    for handler in handlers:
        handler.addFilter(hide)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(hide)


def _allow_more_descriptors() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(_DESCRIPTORS, hard)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _spare_the_collector() -> None:
    """Or it would walk through numba's objects now and then, and stall every camera."""
    gc.collect()
    gc.freeze()


def _return_free_memory() -> None:
    """glibc keeps a heap for each thread, and what passing threads have freed adds up."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Other C libraries lack it.
            ctypes.CDLL(None).malloc_trim(0)
