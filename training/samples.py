"""A lesson as the product would measure it, and a pool that lets each be used several times."""

from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from training.lessons import KINDS, give
from training.pictures import Shelves
from training.planes import Array, Random, luma, to_bytes
from unhaze_kernels.methods.auto import survey
from unhaze_kernels.methods.auto.cells import GRID, measure_cells
from unhaze_kernels.methods.auto.features import plain_features
from unhaze_kernels.methods.auto.shaping import moments
from unhaze_kernels.ops.windows import soften


class Sample(NamedTuple):
    """In a batch, each field has a leading dimension."""

    whole_features: Tensor
    whole_colour: Tensor
    features: Tensor
    colour: Tensor
    detail: Tensor
    around: Tensor
    seen: Tensor
    wanted: Tensor
    transmission: Tensor
    summary: Tensor
    levels: Tensor
    light: Tensor
    weights: Tensor
    """Of the errors in colour, in transmission, in the light, and in contrast."""
    kind: Tensor

    def mirrored(self) -> "Sample":
        return Sample(*(each.flip(-1) if each.dim() > 2 else each for each in self))


def measured(seen: Array) -> dict[str, Array]:
    """The fields of a `Sample` that need no target, from a thumbnail of bytes."""
    thumbnail = seen * np.float32(1 / 255)
    cells = measure_cells(thumbnail, luma(thumbnail))
    whole = survey(cells)
    return {
        "whole_features": whole.features,
        "whole_colour": whole.colour,
        "features": plain_features(cells, whole.levels.tolist()),
        "colour": cells.colour,
        "detail": cells.texture[1],
        "around": soften(moments(cells), 1),
        "seen": seen[:, ::2, ::2],
        "summary": whole.summary,
        "levels": whole.levels,
    }


def make_sample(kind: str, shelves: Shelves, random: Random) -> Sample:
    lesson = give(kind, shelves, random)
    transmission, light, weights = np.ones(GRID, np.float32), np.zeros(3), np.zeros(4)
    weights[0], weights[3] = lesson.colour_weight, KINDS[kind].boldness
    if lesson.transmission is not None:
        known = lesson.transmission.astype(np.float32)
        transmission, weights[1] = cv2.resize(known, GRID[::-1], interpolation=cv2.INTER_AREA), 1
    if lesson.light is not None:
        # The light shows only where the veil is thick.
        light, weights[2] = lesson.light.ravel(), 1 - transmission.min()
    fields = measured(to_bytes(lesson.seen)) | {
        "wanted": to_bytes(lesson.wanted),
        "transmission": transmission,
        "light": light.astype(np.float32),
        "weights": weights.astype(np.float32),
        "kind": np.array(list(KINDS).index(kind), np.int64),
    }
    # These two would fill most of the pool's memory.
    fields |= {name: fields[name].astype(np.float16) for name in ("features", "whole_features")}
    return Sample(**{name: torch.from_numpy(each.copy()) for name, each in fields.items()})


def stacked(samples: list[Sample]) -> Sample:
    return Sample(*map(torch.stack, zip(*samples, strict=True)))


class Pool:
    """Making a sample costs more than learning from it. The newest replaces the oldest."""

    def __init__(self, size: int) -> None:
        self._size, self._added = size, 0
        self._samples: list[Sample] = []

    def add(self, sample: Sample) -> None:
        at = self._added % self._size
        self._samples[at : at + 1] = [sample]
        self._added += 1

    def batch(self, count: int, random: Random) -> Sample:
        batch = stacked([self._samples[at] for at in random.integers(0, len(self._samples), count)])
        return batch.mirrored() if random.random() < 0.5 else batch
