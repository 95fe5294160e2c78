"""How a pass hands out its rows. The kernels themselves start no threads."""

from collections.abc import Callable
from typing import TypeAlias

Band: TypeAlias = Callable[[int, int], None]
"""Does the rows from the first up to, but without, the second."""
RunBands: TypeAlias = Callable[[Band, int], None]
"""Calls the band, on any threads, until that many rows are done."""


def serially(band: Band, rows: int) -> None:
    band(0, rows)
