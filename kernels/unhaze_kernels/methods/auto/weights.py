"""The network's weights, and their file: a NumPy .npz of plain arrays, with a version."""

import io
import zipfile
import zlib
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from unhaze_kernels.methods.auto.balance import CHOICES
from unhaze_kernels.methods.auto.features import BALANCED_FEATURES, PLAIN_FEATURES
from unhaze_kernels.methods.auto.levels import SUMMARY_LENGTH
from unhaze_kernels.methods.auto.shaping import CELL_CHOICES
from unhaze_kernels.types import Floats

VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")
# With these limits, no sum in the network can overflow.
GREATEST_WEIGHT, GREATEST_OUTPUT = 30.0, 30.0

_FEATURES = PLAIN_FEATURES + BALANCED_FEATURES
CONTEXT = (24, 32, CELL_CHOICES, 24, 32, 16)
"""The lengths of three biases and three gains, which the whole picture gives the cells' layers."""
SHAPES: dict[str, tuple[int, ...]] = {
    "whole_half": (24, PLAIN_FEATURES, 3, 3),
    "whole_quarter": (32, 24, 3, 3),
    "more_quarter": (32, 32, 3, 3),
    "whole_eighth": (48, 32, 3, 3),
    "more_eighth": (48, 48, 3, 3),
    "light": (1, 24),
    "dense_first": (160, 24 + 32 + 2 * 48 + SUMMARY_LENGTH),
    "dense_second": (160, 160),
    "dense_third": (160, 160),
    "dense_choices": (CHOICES + sum(CONTEXT), 160),
    "down_half": (24, _FEATURES, 3, 3),
    "down_quarter": (32, 24, 3, 3),
    "across": (32, 32, 3, 3),
    "up_quarter": (24, 32, 1, 1),
    "up_half": (16, 24, 3, 3),
    "own": (16, _FEATURES, 1, 1),
    "cell_choices": (CELL_CHOICES, 16, 1, 1),
}
"""Each layer's results × sources, and its window. It also has a bias for each result."""

_LARGEST_ARRAY = 1_000_000


class Weights:
    """Each layer's weights and bias, by its name."""

    def __init__(self, arrays: dict[str, Floats]) -> None:
        self._arrays = arrays

    def __getitem__(self, name: str) -> tuple[Floats, Floats]:
        return self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]


@cache
def shipped_weights() -> Weights:
    return parse_weights(SHIPPED.read_bytes())


@lru_cache(maxsize=4)
def parse_weights(content: bytes) -> Weights:
    """Raises ValueError, with words that follow the file's name."""
    return Weights(read_arrays(content))


def read_arrays(content: bytes) -> dict[str, Floats]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            version = _read(archive, "version", ())
            if version != VERSION:
                raise ValueError(f"has version {version:g}, and this unhaze reads {VERSION}")
            return {
                f"{name}.{part}": _read(archive, f"{name}.{part}", size)
                for name, shape in SHAPES.items()
                for part, size in (("weight", shape), ("bias", shape[:1]))
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError("is not a weights file, or is damaged") from error


def _read(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...]) -> Floats:
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"is not a weights file: it has no {name}")
    with archive.open(f"{name}.npy") as member:
        stream = io.BytesIO(member.read(_LARGEST_ARRAY))
    try:
        # The header is checked first, since NumPy would set aside whatever memory it asks for.
        np.lib.format.read_magic(stream)
        found, _, dtype = np.lib.format.read_array_header_1_0(stream)
        stream.seek(0)
        fits = found == shape and dtype.kind in "fiu"
        array: Floats | None = np.load(stream, allow_pickle=False) if fits else None
    except Exception as error:  # NumPy's parser raises many kinds
        raise ValueError(f"is damaged: cannot read {name}") from error
    if array is None:
        raise ValueError(f"has {name} as {dtype} {found}, not as numbers {shape}")
    if name != "version" and not (abs(array.astype(float)) <= GREATEST_WEIGHT).all():
        raise ValueError(f"has values in {name} that are not within ±{GREATEST_WEIGHT:g}")
    return array.astype(np.float32)
