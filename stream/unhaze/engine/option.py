"""What the declaration of an option can say. `settings.py` holds the declarations."""

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

from unhaze.engine.lock import Reference
from unhaze.errors import UnhazeError
from unhaze_kernels.methods import Method

RgbTuple = tuple[float, float, float]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Number:
    low: float
    high: float

    def holds(self, value: Any) -> bool:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return is_number and bool(self.low <= value <= self.high)

    def checked(self, name: str, value: Any) -> float:
        if not self.holds(value):
            raise UnhazeError(
                f"{name} must be a number from {self.low:g} to {self.high:g}, not {value!r}"
            )
        return float(value)


@dataclass(frozen=True)
class Count:
    most: int

    def checked(self, name: str, value: Any) -> int:
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not (is_whole and 1 <= int(value) <= self.most):
            raise UnhazeError(f"{name} must be a whole number from 1 to {self.most}, not {value!r}")
        return int(value)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.names:
            raise UnhazeError(f"unknown {name} {value!r}: choose from {', '.join(self.names)}")
        return value


class Switch:
    def checked(self, name: str, value: Any) -> bool:
        # The text "false" would count as true.
        if isinstance(value, str):
            raise UnhazeError(f"{name} must be true or false, not {value!r}")
        return bool(value)


class Rgb:
    def checked(self, name: str, value: Any) -> RgbTuple:
        try:
            red, green, blue = value
        except (TypeError, ValueError):
            red = green = blue = None
        if not all(map(Number(0, 1).holds, (red, green, blue))):
            shown = " ".join(repr(value).split())
            raise UnhazeError(f"{name} must be three numbers from 0 to 1, not {shown}")
        return float(red), float(green), float(blue)


@dataclass(frozen=True)
class LoadedFile:
    """A path that carries its file's bytes, so that other machines need not see the file."""

    path: Path
    content: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class SmallFile:
    """Given as a path, and read at once into a `LoadedFile`."""

    most_megabytes: int
    check: Callable[[bytes], object] = bytes
    """Raises ValueError for content that cannot be used, with words that follow the path."""

    def checked(self, name: str, value: Any) -> LoadedFile:
        if isinstance(value, LoadedFile):
            return value
        if not isinstance(value, str | os.PathLike):
            raise UnhazeError(f"{name} must be a path, not {type(value).__name__}")
        path = Path(os.fsdecode(value))
        try:
            # Opening a pipe would wait for ever.
            if not path.is_file():
                raise UnhazeError(f"{path}: no such file for {name}")
            if path.stat().st_size > self.most_megabytes * 1_000_000:
                raise UnhazeError(f"{path}: {name} may be at most {self.most_megabytes} MB")
            content = path.read_bytes()
        except OSError as error:
            raise UnhazeError(f"{path}: cannot read: {error.strerror}") from error
        try:
            self.check(content)
        except ValueError as error:
            raise UnhazeError(f"{path}: {error}") from error
        return LoadedFile(path, content)


@dataclass(frozen=True)
class Option:
    kind: Number | Count | Choice | Switch | Rgb | SmallFile | Reference
    help: str
    short_flag: str | None = None
    metavar: str | None = None
    """How `--help` shows the value. A number is shown as its range by default."""
    adjustable: bool = False
    """The console and the studio may set it and report it. A number gets a slider."""
    default_for: Callable[[Method], object] | None = None
    """What a default of None stands for. Read such an option with `Settings.in_effect`."""
    only_for: str | None = None
    """The one method that uses it. It is kept while another is tried."""
    kernels: Callable[[Any], Hashable] | None = None
    """Differs between values that need different kernels, which a live run compiles ahead.

    `bool` suits a number whose work is skipped at 0.
    """


def declare(default: Value, option: Option) -> Value:
    return field(default=default, metadata={"option": option})


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")
