"""The sparse linear systems that refine maps."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import splu

from unhaze_kernels.reference.result import Array

Sparse = Any


def grid_laplacian(across: Array, down: Array) -> Sparse:
    """Of the graph that joins each pixel to its right and lower neighbour with these weights."""
    height, width = len(across), down.shape[1]
    index = np.arange(height * width).reshape(height, width)
    first = np.concatenate([index[:, :-1], index[:-1]], axis=None)
    second = np.concatenate([index[:, 1:], index[1:]], axis=None)
    weights = np.concatenate([across, down], axis=None, dtype=float)
    edges = sparse.coo_array((weights, (first, second)), shape=(index.size,) * 2)
    edges = edges + edges.T
    return sparse.diags_array(edges.sum(axis=1)) - edges


def matting_laplacian(picture: Array, epsilon: float) -> Sparse:
    """Levin, Lischinski, Weiss (2008), with 3 × 3 windows."""
    height, width, _ = picture.shape
    shape = (height * width,) * 2
    if min(height, width) < 3:
        return sparse.coo_array(shape)
    index = np.arange(height * width).reshape(height, width)
    members = sliding_window_view(index, (3, 3)).reshape(-1, 9)
    colours = picture.reshape(-1, 3)[members].astype(float)
    centred = colours - colours.mean(axis=1, keepdims=True)
    turned = centred.transpose(0, 2, 1)
    inverse = np.linalg.inv((turned @ centred + epsilon * np.eye(3)) / 9)
    entries = np.eye(9) - (1 + centred @ inverse @ turned) / 9
    rows, columns = np.repeat(members, 9, axis=1), np.tile(members, 9)
    return sparse.coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def solve(laplacian: Sparse, diagonal: Array, *right_sides: Array) -> list[Array]:
    """x for each (L + diag)·x = right side. The matrix is symmetric, so it needs no pivoting."""
    matrix = (laplacian + sparse.diags_array(diagonal.ravel().astype(float))).tocsc()
    factors = splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return [factors.solve(side.ravel().astype(float)).reshape(side.shape) for side in right_sides]
