"""The network's weights, and their file: a NumPy .npz of plain arrays, with a version."""

import io
import zipfile
import zlib
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from unhaze_kernels.methods.auto import network, version_1
from unhaze_kernels.methods.auto.judgement import Network
from unhaze_kernels.ops.layers import Layer
from unhaze_kernels.types import Floats

VERSION = 2
SHAPES = {1: version_1.SHAPES, 2: network.SHAPES}
SHIPPED = Path(__file__).with_name("weights.npz")
# With this limit, no sum in a network can overflow.
GREATEST_WEIGHT = 30.0

_LARGEST_ARRAY = 1_000_000


@cache
def shipped_network() -> Network:
    return parse_weights(SHIPPED.read_bytes())


@lru_cache(maxsize=4)
def parse_weights(content: bytes) -> Network:
    """Raises ValueError, with words that follow the file's name."""
    version, layers = read_layers(content)
    return version_1.Version1(layers) if version == 1 else network.Version2(layers)


def read_layers(content: bytes) -> tuple[int, dict[str, Layer]]:
    """The file's version, and its layers by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            version = float(_read(archive, "version", ()))
            if version not in SHAPES:
                raise ValueError(f"has version {version:g}, and this unhaze reads 1 and 2")
            return int(version), {
                name: (
                    _read(archive, f"{name}.weight", size),
                    _read(archive, f"{name}.bias", size[:1]),
                )
                for name, size in SHAPES[int(version)].items()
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
