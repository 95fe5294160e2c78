"""One colour mapping for all pixels, fitted to what `auto` made of some pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import GRID
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.methods.auto.look import AutoLook
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render.pixel import Pixel
from unhaze_kernels.types import LUMA_WEIGHTS, Floats, Planes

_ROUNDS = 6
# The pull towards the look's own gains, which decides for colours that the pictures lack.
_PULL = 0.01


class ColourMapping(NamedTuple):
    """`AutoLook`'s numbers, with maps that are the same everywhere."""

    line: Sequence[float]
    chroma_matrix: Sequence[float]
    curve: Sequence[float]
    transmission: float

    def look(self) -> QuickLook:
        maps = np.array([*self.line, 1, 0, 0, self.transmission], np.float32)[:, None, None]
        matrix, tint = np.array(self.chroma_matrix, np.float32), np.zeros(2, np.float32)
        return QuickLook(maps * np.ones(GRID, np.float32), matrix, tint, *self.curve)


def fit_mapping(examples: Sequence[tuple[AutoLook, Planes]]) -> ColourMapping:
    """From looks, each with the thumbnail that it was made for."""
    looks = [look for look, _ in examples]
    few = [np.ascontiguousarray(cells[:, ::3, ::3]) for _, cells in examples]
    given = np.concatenate([cells.reshape(3, -1) for cells in few], axis=1)
    wanted = np.concatenate(
        [shade_plainly(*pair).reshape(3, -1) for pair in zip(looks, few, strict=True)], axis=1
    )
    means = np.mean([look.maps.mean(axis=(1, 2)) for look in looks], axis=0)
    curve = np.mean([look[3:-1] for look in looks], axis=0).tolist()
    matrix = np.mean([look.chroma_matrix for look in looks], axis=0).reshape(2, 4) * means[2]

    luma, goal = LUMA_WEIGHTS @ given, _components(wanted)
    line = _fitted(luma[None], goal[0], means[:1])
    rows = [_fitted(given, goal[k + 1], matrix[k, :3]) for k in range(2)]
    # The curve's ends and the limits on colour bend the result, so each round fits what is left.
    for _ in range(_ROUNDS):
        look = AutoLook([*line, 1, 0, 0], np.ravel(rows), (0, 0), *curve)
        error = goal - _components(np.array(look.shade(Pixel(list(given)))))
        line = line + _fitted(luma[None], error[0], np.zeros(1))
        rows = [rows[k] + _fitted(given, error[k + 1], np.zeros(3)) for k in range(2)]
    slope = min(max(float(line[0]), 0.1), 15.9)
    offset = float(line[1] + (line[0] - slope) * luma.mean())
    return ColourMapping(
        (slope, offset), tuple(np.ravel(rows).tolist()), tuple(curve), float(means[5])
    )


def _components(colours: Floats) -> Floats:
    luma = LUMA_WEIGHTS @ colours
    return np.array([luma, colours[0] - luma, colours[2] - luma])


def _fitted(values: Floats, goal: Floats, usual: Floats) -> Floats:
    """The weights of `values` and the offset that come nearest, pulled towards `usual` weights."""
    mean = values.mean(axis=1)
    centred, pull = values - mean[:, None].astype(float), _PULL**2 * len(goal)
    moments = np.einsum("cn,kn->ck", centred, centred) + pull * np.eye(len(values))
    weights = np.linalg.solve(moments, np.einsum("cn,n->c", centred, goal) + pull * usual)
    return np.array([*weights, goal.mean() - weights @ mean])
