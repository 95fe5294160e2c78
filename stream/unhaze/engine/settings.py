"""What a user can choose about the restoration, checked once."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

from unhaze.errors import UnhazeError
from unhaze_kernels.methods import METHODS

View = Literal["restored", "split", "transmission"]
Colour = tuple[float, float, float]

MAX_STRENGTH = 2.0
DEFAULT_SMOOTHING = 0.7
MAX_SMOOTHING = 10.0
MAX_THREADS = 256

# A statistic is remembered for this many times the smoothing...
WINDOW_PER_SMOOTHING = 2.5
# ...and may be measured on the results of this many earlier ones, itself included.
_LONGEST_CHAIN = 4


@dataclass(frozen=True)
class Settings:
    """The choices that shape the picture. Building one with a bad value raises `UnhazeError`."""

    method: str = "auto"
    strength: float = 1.0
    ambient_light: Colour | None = None
    """Red, green and blue in 0..1, or None to estimate it."""
    smoothing: float = DEFAULT_SMOOTHING
    view: View = "restored"
    exact: bool = False
    threads: int | None = None

    def __post_init__(self) -> None:
        _check_choice("method", self.method, tuple(METHODS))
        _check_choice("view", self.view, get_args(View))
        _check_range("strength", self.strength, MAX_STRENGTH)
        _check_range("smoothing", self.smoothing, MAX_SMOOTHING)
        if self.ambient_light is not None:
            object.__setattr__(self, "ambient_light", _checked_colour(self.ambient_light))
        if self.threads is not None and not (
            isinstance(self.threads, Integral) and 1 <= self.threads <= MAX_THREADS
        ):
            raise UnhazeError(
                f"threads must be a whole number from 1 to {MAX_THREADS}, not {self.threads!r}"
            )
        if self.exact and not METHODS[self.method].published:
            raise UnhazeError(f"exact needs a published method: {self.method} has no reference")

    @property
    def memory_seconds(self) -> float:
        """How far back earlier frames can still affect the picture."""
        return self.smoothing * WINDOW_PER_SMOOTHING * _LONGEST_CHAIN


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise UnhazeError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def _is_between_zero_and(top: float, value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= top


def _check_range(name: str, value: object, top: float) -> None:
    if not _is_between_zero_and(top, value):
        raise UnhazeError(f"{name} must be a number from 0 to {top:g}, not {value!r}")


def _checked_colour(colour: Any) -> Colour:
    try:
        red, green, blue = colour
    except (TypeError, ValueError):
        red = green = blue = None
    if not all(_is_between_zero_and(1, value) for value in (red, green, blue)):
        shown = " ".join(repr(colour).split())
        raise UnhazeError(f"ambient light must be three numbers from 0 to 1, not {shown}")
    return float(red), float(green), float(blue)
