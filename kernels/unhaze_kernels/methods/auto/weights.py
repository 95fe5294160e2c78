"""The network's weights, and their file: a NumPy .npz of plain arrays, with a version."""

import io
import zipfile
import zlib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto import classifier, network, version_1
from unhaze_kernels.methods.auto.judgement import Network
from unhaze_kernels.ops.layers import Layer
from unhaze_kernels.types import Floats

VERSION = 2
SHAPES = {1: version_1.SHAPES, 2: network.SHAPES}
CLASSIFIER = "classifier."
"""Begins the names of the classifier's arrays."""
SHIPPED = Path(__file__).with_name("weights.npz")
# With this limit, no sum in a network can overflow.
GREATEST_WEIGHT = 30.0

_LARGEST_ARRAY = 2_500_000


class Weights(NamedTuple):
    version: int
    layers: dict[str, Layer]
    classifier: dict[str, Layer]
    """Empty if the file has none."""


@cache
def shipped_network() -> Network:
    return parse_weights(SHIPPED.read_bytes())


@lru_cache(maxsize=4)
def parse_weights(content: bytes) -> Network:
    """Raises ValueError, with words that follow the file's name."""
    version, layers, second = read_weights(content)
    if version == 1:
        return version_1.Version1(layers)
    return network.Version2(layers, classifier.Classifier(second) if second else None)


def read_weights(content: bytes) -> Weights:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            version = float(_read(archive, "version", ()))
            if version not in SHAPES:
                raise ValueError(f"has version {version:g}, and this unhaze reads 1 and 2")
            has_classifier = any(name.startswith(CLASSIFIER) for name in archive.namelist())
            return Weights(
                int(version),
                _read_layers(archive, "", SHAPES[int(version)]),
                _read_layers(archive, CLASSIFIER, classifier.SHAPES) if has_classifier else {},
            )
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError("is not a weights file, or is damaged") from error


def _read_layers(
    archive: zipfile.ZipFile, prefix: str, shapes: dict[str, tuple[int, ...]]
) -> dict[str, Layer]:
    return {
        name: (
            _read(archive, f"{prefix}{name}.weight", shape),
            _read(archive, f"{prefix}{name}.bias", shape[:1]),
        )
        for name, shape in shapes.items()
    }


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
    with np.errstate(over="ignore"):
        array = array.astype(np.float32)
    if name != "version" and not abs(array).max() <= GREATEST_WEIGHT:
        raise ValueError(f"has values in {name} that are not within ±{GREATEST_WEIGHT:g}")
    return array
