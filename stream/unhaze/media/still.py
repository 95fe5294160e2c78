"""A still picture, with everything that should travel with it."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from unhaze.media.jpeg import JpegParts

GAIN_MAP, MOTION_CLIP = "the HDR gain map", "the motion photo's clip"
CAPTIONS, COMMENTS = "the IPTC captions", "the comment"
SEVERAL_PICTURES = "holds several pictures; only the first was restored"

# EXIF orientation: mirror left to right or not, then so many quarter turns anticlockwise.
_TURNS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}


@dataclass(frozen=True)
class Still:
    pixels: NDArray[Any]
    """Grey (H×W) or RGB (H×W×3), uint8 or uint16, before `orientation` is applied."""
    alpha: NDArray[Any] | None = None
    orientation: int = 1
    exif: bytes | None = None
    xmp: bytes | None = None
    profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    bits: int = 16
    """How many of a uint16 sample's bits came from the file."""
    png_chunks: bytes = b""
    jpeg: JpegParts = field(default_factory=JpegParts)
    only_in: dict[str, list[str]] = field(default_factory=dict)
    """By a format's name, the names of what only a file of that format can hold."""
    warnings: list[str] = field(default_factory=list)
    provenance: str = ""

    @classmethod
    def of_samples(cls, samples: NDArray[Any]) -> Self:
        """From one to four channels, of which a second or a fourth is alpha."""
        if samples.ndim == 2 or samples.shape[2] == 3:
            return cls(samples)
        return cls(samples[..., 0] if samples.shape[2] == 2 else samples[..., :3], samples[..., -1])

    @property
    def is_partly_transparent(self) -> bool:
        return self.alpha is not None and bool(self.alpha.min() < np.iinfo(self.alpha.dtype).max)

    def upright(self, plane: NDArray[Any]) -> NDArray[Any]:
        mirrored, turns = _TURNS.get(self.orientation, (0, 0))
        return np.ascontiguousarray(np.rot90(plane[:, ::-1] if mirrored else plane, turns))

    def as_rgb(self) -> NDArray[Any]:
        pixels = self.upright(self.pixels)
        return pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)

    def as_stored(self, upright: NDArray[Any]) -> NDArray[Any]:
        mirrored, turns = _TURNS.get(self.orientation, (0, 0))
        plane = np.rot90(upright, -turns)
        return np.ascontiguousarray(plane[:, ::-1] if mirrored else plane)
