"""What a user can choose about the picture.

A field of `Options` is all that an option needs to become a flag, a keyword in Python, an attribute
of a `Restorer`, a control of the console and a part of a cluster's tasks.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import FrozenInstanceError, dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, get_args

from unhaze.engine.lock import Lock, Reference
from unhaze.engine.option import Choice, Count, Number, Option, Rgb, SmallFile, Switch, declare
from unhaze.errors import UnhazeError
from unhaze_kernels.methods import METHODS

View = Literal["restored", "split", "transmission"]

DEFAULT_METHOD = "auto"
MAX_STRENGTH = 2.0
ADJUSTMENTS = ("warmth", "tint", "brightness", "contrast", "saturation")

# A statistic is remembered for this many times the smoothing...
WINDOW_PER_SMOOTHING = 2.5
# ...and may be measured on the results of this many earlier ones, itself included.
_LONGEST_CHAIN = 4


def _adjustment(help: str) -> Option:
    return Option(Number(-1, 1), help, adjustable=True, kernels=bool)


def _parse_weights(content: bytes) -> object:
    # Imported late, since `--help` should not wait for numba.
    from unhaze_kernels.methods.auto.weights import parse_weights

    return parse_weights(content)


def _parse_cube(content: bytes) -> object:
    from unhaze.engine.cube import parse_cube

    return parse_cube(content)


@dataclass(kw_only=True, eq=False)
class Options:
    """The keywords. The method is not among them, as each function takes it by position."""

    strength: float = declare(
        1.0,
        Option(
            Number(0, MAX_STRENGTH),
            "How much to restore. 0 restores nothing, and 2 doubles the change.",
            short_flag="-s",
            adjustable=True,
        ),
    )
    ambient_light: Sequence[float] | None = declare(
        None,
        Option(
            Rgb(), "The colour of the haze or water. By default it is estimated.", adjustable=True
        ),
    )
    smoothing: float = declare(
        0.7,
        Option(
            Number(0, 10),
            "How slowly the correction follows the scene. At 0, each frame is restored alone.",
            metavar="SECONDS",
            adjustable=True,
        ),
    )
    denoise: float | None = declare(
        None,
        Option(
            Number(0, 2),
            "Removes the noise that restoring brings out. "
            "The default is 1 with auto, and 0 with other methods.",
            adjustable=True,
            default_for=lambda method: 0.0 if method.published else 1.0,
            kernels=bool,
        ),
    )
    despeckle: float = declare(
        0.0,
        Option(
            Number(0, 2),
            "Removes drifting specks (marine snow) from video. It may remove small fish too.",
            adjustable=True,
            kernels=bool,
        ),
    )
    warmth: float = declare(0.0, _adjustment("Below 0 is bluer, and above 0 is yellower."))
    tint: float = declare(0.0, _adjustment("Below 0 is greener, and above 0 is more magenta."))
    brightness: float = declare(0.0, _adjustment("Below 0 is darker, and above 0 is lighter."))
    contrast: float = declare(
        0.0, _adjustment("Below 0 gives less contrast, and above 0 gives more.")
    )
    saturation: float = declare(0.0, _adjustment("-1 is grey, and 1 doubles the colour."))
    clarity: float = declare(
        0.0,
        Option(
            Number(-1, 1),
            "Below 0 softens the detail, and above 0 strengthens it.",
            adjustable=True,
            only_for="auto",
            kernels=bool,
        ),
    )
    water: float = declare(
        0.0,
        Option(
            Number(-1, 1),
            "The colour of distant water or haze. -1 is grey, and 1 is its original colour.",
            adjustable=True,
            only_for="auto",
            kernels=bool,
        ),
    )
    lock: str | os.PathLike[str] | Lock | None = declare(  # noqa: RUF009
        None,
        Option(
            Reference(),
            "Use the correction of this photo or frame for everything. "
            "With @TIME alone, each input uses its own frame at that time.",
            metavar="FILE[@TIME]",
            only_for="auto",
        ),
    )
    input_lut: str | os.PathLike[str] | None = declare(  # noqa: RUF009
        None,
        Option(
            SmallFile(most_megabytes=150, check=_parse_cube),
            "Convert log footage with the camera maker's LUT before restoring.",
            metavar="FILE.cube",
        ),
    )
    weights: str | os.PathLike[str] | None = declare(  # noqa: RUF009
        None,
        Option(
            SmallFile(most_megabytes=4, check=_parse_weights),
            "Use weights that you trained yourself for auto.",
            metavar="FILE",
            only_for="auto",
        ),
    )
    view: View = declare(  # noqa: RUF009
        "restored",
        Option(
            Choice(get_args(View)),
            "Show the result, the input beside the result, or the map of the haze.",
            kernels=str,
        ),
    )
    exact: bool = declare(
        False,
        Option(
            Switch(), "Run a published method exactly as in its paper. This is slow.", kernels=bool
        ),
    )
    threads: int | None = declare(
        None, Option(Count(256), "How many threads restore each frame.", metavar="N")
    )


@dataclass(unsafe_hash=True)
class Settings(Options):
    """Checked as it is built, and never changed after: use `dataclasses.replace`."""

    method: str = declare(
        DEFAULT_METHOD,
        Option(
            Choice(tuple(METHODS)),
            "The method of restoring. `unhaze methods` lists them.",
            short_flag="-m",
            metavar="NAME",
            adjustable=True,
            kernels=str,
        ),
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if value is not None or DEFAULTS[name] is not None:
                vars(self)[name] = option.kind.checked(name.replace("_", " "), value)
        if self.exact and not METHODS[self.method].published:
            raise UnhazeError(f"exact needs a published method: {self.method} has no reference")

    # `frozen` would have to hold for `Options` too, and so for a `Restorer`.
    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: object) -> None:
            if name in vars(self) or name not in OPTIONS:
                raise FrozenInstanceError(f"cannot assign to {name}")
            super().__setattr__(name, value)

    def in_effect(self, name: str) -> Any:
        """The option's value, once the method has had its say."""
        option, value = OPTIONS[name], getattr(self, name)
        if option.only_for not in (None, self.method):
            return DEFAULTS[name]
        if value is None and option.default_for:
            return option.default_for(METHODS[self.method])
        return value

    def refuse_unused(self, names: Iterable[str]) -> None:
        """Raise if one of these options was given, but the method would ignore it."""
        for name in names:
            user = OPTIONS[name].only_for
            if user not in (None, self.method) and getattr(self, name) != DEFAULTS[name]:
                raise UnhazeError(f"{name} can be used only with {user}, not with {self.method}")

    @property
    def memory_seconds(self) -> float:
        """How far back earlier frames can still affect the picture."""
        return 0 if self.exact else self.smoothing * WINDOW_PER_SMOOTHING * _LONGEST_CHAIN


_FIELDS = sorted(fields(Settings), key=lambda each: each.name != "method")
OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in _FIELDS}
DEFAULTS: dict[str, Any] = {each.name: each.default for each in _FIELDS}


def settings_from(given: Mapping[str, Any]) -> Settings:
    """The settings among a user's arguments, which may hold other things too."""
    settings = Settings(**{name: given[name] for name in OPTIONS if name in given})
    settings.refuse_unused(OPTIONS)
    return settings
