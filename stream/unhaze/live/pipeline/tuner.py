"""Changes a running engine's settings without ever making it wait for the compiler."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import Lock, Thread
from typing import Any

from unhaze.engine.engine import warm_up, when_compiling
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.live.feed import Notify, log_failure
from unhaze.live.normalising import PIXEL_FORMAT
from unhaze.live.pipeline.fail_open import FailOpenEngine

_SWITCH_SECONDS = 0.0002
_KERNELS = {name: option.kernels for name, option in OPTIONS.items() if option.kernels}
_one_compiler = Lock()


class Tuner:
    def __init__(self, engine: FailOpenEngine, notify: Notify) -> None:
        self.wanted: Settings = engine.settings
        self.preparing: str | None = None
        self._engine = engine
        self._notify = notify
        self._ready: set[tuple[object, ...]] = set()
        self._is_working = False
        self._lock = Lock()

    def prepare(self) -> None:
        """Load or compile what the first frame needs."""
        self.preparing = self._engine.settings.method
        try:
            self._warm_up(self._engine.settings)
        except Exception as error:
            self._engine.fail(error)
        with self._lock:
            if not self._is_working:
                self.preparing = None

    def change(self, **changes: Any) -> None:
        with self._lock:
            self.wanted = replace(self.wanted, **changes)
            if not self._apply() and not self._is_working:
                self._is_working = True
                Thread(target=self._catch_up, name="unhaze-live-compile", daemon=True).start()

    def _apply(self) -> bool:
        """Apply as much as is compiled. Returns whether that was everything."""
        is_ready = _code_for(self.wanted) in self._ready
        self._engine.settings = self.wanted if is_ready else self._with_running_code()
        self.preparing = None if is_ready else self.wanted.method
        return is_ready

    def _with_running_code(self) -> Settings:
        running = self._engine.settings
        return replace(self.wanted, **{name: getattr(running, name) for name in _KERNELS})

    def _catch_up(self) -> None:
        while True:
            with self._lock:
                if self._apply():
                    self._is_working = False
                    return
                wanted = self.wanted
            try:
                self._warm_up(wanted)
            except Exception as error:
                self._notify(f"cannot switch to {wanted.method}: {error}")
                log_failure("compiling failed", error)
                with self._lock:
                    self.wanted = self._with_running_code()
                    self._ready.add(_code_for(self.wanted))

    def _warm_up(self, settings: Settings) -> None:
        def announce() -> None:
            what = "the transmission view" if settings.view == "transmission" else settings.method
            self._notify(f"compiling {what} for this machine; this happens only once")

        with _one_compiler, _quick_thread_switches(), when_compiling(announce):
            # At strength 0 an engine may skip the very code that the next change will need.
            warm_up(replace(settings, strength=1.0, ambient_light=None), PIXEL_FORMAT)
        self._ready.add(_code_for(settings))


def _code_for(settings: Settings) -> tuple[object, ...]:
    return tuple(kernels(settings.in_effect(name)) for name, kernels in _KERNELS.items())


@contextmanager
def _quick_thread_switches() -> Iterator[None]:
    """The compiler is Python: at the usual 5 ms a turn, only 200 packets a second are read."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
