"""The public way to restore pictures and frames from Python."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from difflib import get_close_matches
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import av

from unhaze.engine.arrays import Image
from unhaze.engine.engine import CurrentEstimate, Engine
from unhaze.engine.keywords import taking, with_options
from unhaze.engine.option import Switch
from unhaze.engine.settings import DEFAULT_METHOD, OPTIONS, Options, Settings
from unhaze.errors import UnhazeError
from unhaze.references import usable_settings, with_lock_taken


@dataclass
class _Arguments(Options):
    image: Image
    method: str = DEFAULT_METHOD
    _: KW_ONLY
    bgr: bool = False


@taking(_Arguments)
def restore(given: _Arguments) -> Image:
    """Restore one picture, by inverting I = J·t + A·(1 − t).

    Args:
        image: H×W×3 RGB, H×W grey or H×W×4 RGBA; uint8, uint16, or float in 0..1. Not modified.
        bgr: The channels are in OpenCV's order. `ambient_light`, which is A, is still red, green
            and blue in 0..1.

    Returns:
        A new array of the same shape and type.
    """
    settings = replace(usable_settings(vars(given)), smoothing=0)
    return Engine(settings).process_array(given.image, None, given.bgr)


@dataclass(eq=False)
class Restorer(Options):
    """Restores the frames of one video in order, and remembers enough to keep it steady.

    The arguments are those of `restore`. Each is also an attribute, which may be changed between
    frames. A pickled or copied restorer keeps them, and forgets the earlier frames.
    """

    method: str = DEFAULT_METHOD
    _: KW_ONLY
    bgr: bool = False
    _locks_next = False

    def __post_init__(self) -> None:
        self._engine = Engine(usable_settings(vars(self)))
        vars(self).update(vars(self._engine.settings))

    # Hidden, or type checkers would accept any attribute.
    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: object) -> None:
            if name in OPTIONS and "_engine" in vars(self):
                settings = replace(self._engine.settings, **{name: value})
                settings.refuse_unused([name])
                settings = with_lock_taken(settings)
                self._engine.settings, value = settings, getattr(settings, name)
                if name == "lock":
                    self._locks_next = False
            # A subclass may have attributes of its own.
            elif type(self) is Restorer and not (name.startswith("_") or hasattr(Restorer, name)):
                hint = "".join(
                    f"; did you mean {near}?" for near in get_close_matches(name, OPTIONS, 1)
                )
                raise AttributeError(f"a Restorer has no setting {name!r}{hint}")
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._engine = Engine(Settings(**{name: state[name] for name in OPTIONS if name in state}))

    @overload
    def process(self, frame: av.VideoFrame, time: float | None = None) -> av.VideoFrame: ...
    @overload
    def process(self, frame: Image, time: float | None = None) -> Image: ...
    def process(self, frame: Any, time: float | None = None) -> Any:
        """A new, restored frame of the same kind, size and format.

        `time` is in seconds. Without it a frame's own timestamp is used, or else frames are
        taken to come at 30 a second.
        """
        if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
            raise UnhazeError(f"time must be a number of seconds, not {time!r}")
        seconds = None if time is None else float(time)
        if self._locks_next and self.method == DEFAULT_METHOD:
            self._process(frame, seconds)
            self.locked = True
            self.reset()
        return self._process(frame, seconds)

    def _process(self, frame: Any, seconds: float | None) -> Any:
        if not isinstance(frame, av.VideoFrame):
            return self._engine.process_array(frame, seconds, self.bgr)
        if not (frame.width and frame.height):
            raise UnhazeError("the frame is empty")
        if seconds is None and frame.pts is not None and frame.time_base:
            seconds = frame.time
        return self._engine.process(frame, seconds)

    @property
    def estimate(self) -> CurrentEstimate | None:
        """The last frame's `.ambient_light`, `.haze` and `.transmission`; None before the first."""
        return self._engine.estimate

    @property
    def locked(self) -> bool:
        """Set it to hold the last frame's correction, or the next one's if there was none yet."""
        return self._locks_next or self._engine.settings.in_effect("lock") is not None

    @locked.setter
    def locked(self, is_wanted: bool) -> None:
        if not Switch().checked("locked", is_wanted):
            self.lock = None
        elif self.method != DEFAULT_METHOD:
            raise UnhazeError(f"lock can be used only with auto, not with {self.method}")
        elif self.lock is None:
            self.lock = self.estimate.as_lock() if self.estimate else None
            self._locks_next = self.lock is None

    def reset(self) -> None:
        """Forget earlier frames, as after a seek. Scene cuts are noticed without this."""
        self._engine.reset()


Restorer.__doc__ = with_options(Restorer.__doc__)
