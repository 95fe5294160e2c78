"""A lesson as the product would measure it, and a pool that lets each be used several times."""

from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from training.camera import with_overlay
from training.lessons import KINDS, give
from training.pictures import Shelves
from training.planes import HEIGHT, WIDTH, Array, Random, luma, to_bytes
from unhaze_kernels.methods.auto.cells import HALF_GRID, measure_cells
from unhaze_kernels.methods.auto.features import survey
from unhaze_kernels.methods.auto.surroundings import measure_surroundings

FRAMING_SHIFT = WIDTH - HEIGHT
# The haze of the thinnest veil that needs removing.
_LEAST_HAZE = 0.35
_OVERLAY_SHARE = 0.18


class Samples(NamedTuple):
    """Along the first dimension. Each lesson gives two in a row: its left and its right square."""

    features: Tensor
    colour: Tensor
    summary: Tensor
    levels: Tensor
    surroundings: Tensor
    seen: Tensor
    wanted: Tensor
    transmission: Tensor
    light: Tensor
    need: Tensor
    haze: Tensor
    weights: Tensor
    """Of the errors in colour, in transmission, in the light, in contrast and in haze."""
    kind: Tensor


def measured(seen: Array) -> dict[str, Array]:
    """The fields of `Samples` that need no target, from a thumbnail of bytes."""
    thumbnail = seen * np.float32(1 / 255)
    grey = luma(thumbnail)
    cells = measure_cells(thumbnail, grey)
    surroundings = measure_surroundings(cells.colour, *cells.texture)
    fields = {"surroundings": surroundings, "seen": seen[:, ::2, ::2]}
    return survey(thumbnail, grey, cells)._asdict() | fields


def make_samples(name: str, shelves: Shelves, random: Random) -> Samples:
    kind, lesson = KINDS[name], give(name, shelves, random)
    both = []
    for left in (0, FRAMING_SHIFT):
        pictures = lesson.seen, lesson.wanted
        # On one square alone, so that the two agree only if it is ignored.
        if random.random() < _OVERLAY_SHARE:
            pictures = with_overlay(*pictures, random)
        seen, wanted = map(to_bytes, pictures)
        transmission, light = np.full(HALF_GRID, 0.6, np.float32), np.zeros(3)
        weights = np.array([lesson.colour_weight, 0, 0, kind.boldness, not kind.is_clear])
        if lesson.transmission is not None:
            known = lesson.transmission[:, left : left + HEIGHT].astype(np.float32)
            transmission, weights[1] = cv2.resize(known, HALF_GRID, None, 0, 0, cv2.INTER_AREA), 1
        if lesson.light is not None:
            # The light shows only where the veil is thick.
            light, weights[2] = lesson.light.ravel(), 1 - transmission.min()
        haze = kind.is_veiled * (1 - (1 - _LEAST_HAZE) * transmission.mean())
        labels = {"light": light, "need": lesson.need, "haze": haze, "weights": weights}
        fields = measured(seen[..., left : left + HEIGHT]) | {
            "wanted": wanted[..., left // 2 : (left + HEIGHT) // 2],
            "transmission": transmission,
            "kind": np.array(list(KINDS).index(name), np.int64),
            **{label: np.array(value, np.float32) for label, value in labels.items()},
        }
        both.append(fields)
    tensors = {
        field: torch.from_numpy(np.stack([each[field] for each in both])) for field in both[0]
    }
    # They would fill much of the pool's memory.
    return Samples(**tensors | {"features": tensors["features"].half()})


def joined_samples(samples: list[Samples]) -> Samples:
    return Samples(*map(torch.cat, zip(*samples, strict=True)))


class Pool:
    """Making a lesson costs more than learning from it. The newest replaces the oldest."""

    def __init__(self, size: int) -> None:
        self._size, self._added = size, 0
        self._lessons: list[Samples] = []

    def add(self, lesson: Samples) -> None:
        at = self._added % self._size
        self._lessons[at : at + 1] = [lesson]
        self._added += 1

    def batch(self, lessons: int, random: Random) -> Samples:
        chosen = random.integers(0, len(self._lessons), lessons)
        return joined_samples([self._lessons[at] for at in chosen])
