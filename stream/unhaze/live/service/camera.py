"""One camera of a service, which is started again whenever it fails."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Event, Thread

from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.live.feed import Notify, cause_without_url, log_failure
from unhaze.live.pipeline.health import Health, health_of
from unhaze.live.pipeline.outlet import VIEWED_DEPTH
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.pipeline.status import Status
from unhaze.live.rtsp.server import Server
from unhaze.live.sinks.choose import Choice, Outputs, Surroundings, choose_sinks, is_file
from unhaze.live.sinks.ledger import owner_of
from unhaze.live.sinks.retention import Retention
from unhaze.live.sinks.window import Controls
from unhaze.live.sources.choose import listening_address, open_source
from unhaze.live.sources.server import Transport
from unhaze.media.protocols import Sink
from unhaze.media.sizes import Bounds

RETRY_SECONDS = 2.0
FIRST_FRAME_SECONDS = 8.0
"""How long an early viewer is kept waiting for the camera, once the engine is ready."""

_LONGEST_RETRY_SECONDS = 60.0
_TICK_SECONDS = 0.1


@dataclass(frozen=True)
class CameraPlan:
    """All that the file says of one camera. It is restarted if this changes."""

    name: str
    source: str
    settings: Settings
    outputs: Outputs
    home: Path
    """The folder of the service's file. Folders inside it are made as they are needed."""
    size: Bounds | None = None
    transport: Transport = "tcp"
    sound: bool = True
    loop: bool = False
    duration: float | None = None
    quiet: bool = False


@dataclass(frozen=True)
class Shared:
    """What the cameras of a service have in common."""

    log: Notify
    server: Server | None
    console: Callable[["Camera", LiveSession, str, str], Sink]
    """Makes a console on a port of its own, from an address and a token."""
    window_controls: Callable[[LiveSession, Notify], Controls]


class Camera:
    """Runs on its own thread from the moment it is made, or from the end of `earlier`.

    Args:
        threads: Its share of the cores.
        earlier: The camera that it replaces, which still has its name, ports and files.
        is_first: It starts with the service. Later, a file that exists may be the service's own.
    """

    def __init__(
        self,
        plan: CameraPlan,
        shared: Shared,
        threads: int,
        earlier: "Camera | None",
        is_first: bool,
    ) -> None:
        self.plan = plan
        self.session: LiveSession | None = None
        self.retention = Retention(owner_of(plan.name, plan.source), plan.outputs.keep, self._log)
        self._shared, self._threads, self._earlier = shared, threads, earlier
        self._may_overwrite = plan.outputs.overwrite and is_first
        self._slots: list[_Slot] = []
        self._why_stopped: str | None = None
        self._ready_at = math.inf
        self._stop = Event()
        if shared.server and earlier is None:
            shared.server.expect(plan.name)
        self._thread = Thread(target=self._run, name=f"unhaze-camera-{plan.name}", daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def health(self) -> Health:
        name, session, why = self.plan.name, self.session, self._why_stopped
        if session is None:
            return Health(name, "stopped" if why else "starting", (why or "starting",))
        return health_of(name, session, self.retention, [slot.problem for slot in self._slots])

    def stop(self) -> None:
        """Ask it to end, without waiting."""
        self._stop.set()

    def join(self) -> None:
        self._thread.join()

    def _log(self, message: str) -> None:
        self._shared.log(f"{self.plan.name}: {message}")

    def _tell(self, message: str) -> None:
        if not self.plan.quiet:
            self._log(message)

    def _run(self) -> None:
        if self._earlier:
            self._earlier.join()
            self._earlier = None
        with closing(self.retention):
            while not self._stop.is_set():
                try:
                    self._why_stopped = self._run_once()
                    self._log(self._why_stopped)
                    return
                except Exception as error:
                    self._note_failure(error)
                self._stop.wait(RETRY_SECONDS)

    def _note_failure(self, error: Exception) -> None:
        if self._shared.server:
            self._shared.server.give_up_on(self.plan.name)
        why = _in_words(error)
        if why != self._why_stopped:
            self._log(f"{why}; still trying")
            log_failure(f"{self.plan.name} failed", error)
        self._why_stopped = why

    def _run_once(self) -> str:
        """Returns why it is over."""
        plan = self.plan
        outputs = replace(plan.outputs, overwrite=self._may_overwrite)
        source = open_source(
            plan.source,
            size=plan.size,
            fps=outputs.fps,
            loop=plan.loop,
            transport=plan.transport,
            sound=plan.sound,
        )
        source.never_gives_up = True
        session = LiveSession(
            source,
            replace(plan.settings, threads=plan.settings.threads or self._threads),
            fps=outputs.fps,
            notify=self._log,
            size=plan.size,
            may_rest=True,
            depth=VIEWED_DEPTH,
        )
        surroundings = Surroundings(
            notify=self._log,
            is_live=session.is_live,
            retention=self.retention,
            console=partial(self._shared.console, self, session),
            window_title=f"unhaze: {plan.name}",
            window_controls=partial(self._shared.window_controls, session, self._log),
            listens_on=listening_address(source),
            name=plan.name,
            server=self._shared.server,
            is_starting=lambda: self._is_starting(session),
            threads=self._threads,
            depth=VIEWED_DEPTH,
        )
        self._may_overwrite, self._ready_at = False, math.inf
        try:
            with closing(session):
                self._make_folders()
                choices = choose_sinks(outputs, surroundings)
                self._slots = [_Slot(choice, session, self._log) for choice in choices]
                session.start()
                self.session = session
                return self._follow(session)
        finally:
            self.session, self._slots = None, []

    def _make_folders(self) -> None:
        """Elsewhere, a missing folder is likely a disk that is not plugged in."""
        for text in self.plan.outputs.recordings:
            folder = Path(text).parent if is_file(text) else Path(text)
            if folder.is_relative_to(self.plan.home):
                with suppress(OSError):  # The recording will name the cause.
                    folder.mkdir(parents=True, exist_ok=True)

    def _is_starting(self, session: LiveSession) -> bool:
        is_early = time.perf_counter() - self._ready_at < FIRST_FRAME_SECONDS
        return is_early and not self._stop.is_set() and session.status().outage is None

    def _follow(self, session: LiveSession) -> str:
        seen: object = "waiting", None
        while not self._stop.is_set():
            if session.wait(_TICK_SECONDS):
                return "its video has ended" if session.status().frames else "it has stopped"
            now, status = time.perf_counter(), session.status()
            if session.ready.is_set():
                self._ready_at = min(self._ready_at, now)
            if now - self._ready_at > (self.plan.duration or math.inf):
                return "its duration is over"
            if (status.signal, status.size) != seen:
                seen = status.signal, status.size
                self._announce(status)
            for slot in self._slots:
                slot.review(now)
        return "stopped"

    def _announce(self, status: Status) -> None:
        if status.signal == "lost":
            self._log("signal lost")
        elif status.size:
            self._why_stopped = None
            self._tell(f"receiving {status.size[0]}x{status.size[1]} from {status.source}")


class _Slot:
    """Keeps one output open. While it fails, the camera goes on without it."""

    def __init__(self, choice: Choice, session: LiveSession, notify: Notify) -> None:
        self.problem: str | None = None
        self._choice, self._session, self._notify = choice, session, notify
        self._sink: Sink | None = None
        self._pause, self._changed_at = 0.0, time.perf_counter()
        self._open()

    def review(self, now: float) -> None:
        if self._sink is None:
            if now - self._changed_at >= self._pause:
                self._open()
        elif self._session.has_lost(self._sink):
            last = self._session.remove_sink(self._sink)
            # A full disk lets each new file be opened, and then fails it.
            has_worked = now - self._changed_at > _LONGEST_RETRY_SECONDS
            pause = RETRY_SECONDS if has_worked else max(RETRY_SECONDS, 2 * self._pause)
            self.problem = last.failure if last else None
            self._sink, self._changed_at = None, now
            self._pause = min(pause, _LONGEST_RETRY_SECONDS)
        elif now - self._changed_at > RETRY_SECONDS:
            self.problem = None

    def _open(self) -> None:
        self._changed_at = time.perf_counter()
        try:
            sink = self._choice.open()
        except Exception as error:
            problem = _in_words(error)
            if problem != self.problem:
                self._notify(f"{problem}; still trying")
                log_failure("opening an output failed", error)
            self.problem, self._pause = problem, RETRY_SECONDS
            return
        self._sink = sink
        (self._session.add_raw_sink if self._choice.is_raw else self._session.add_sink)(sink)


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, UnhazeError) else f"failed: {cause_without_url(error)}"
