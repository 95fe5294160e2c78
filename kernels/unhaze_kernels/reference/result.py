"""What every reference takes and returns."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Result(NamedTuple):
    picture: Array
    light: Array
    transmission: Array


Reference: TypeAlias = Callable[[Array, Array | None], Result]
"""From a picture and, if the user gave one, the ambient light."""
