"""Weights files that no training made."""

import numpy as np

from unhaze_kernels.methods.auto.network import WHOLE_CHOICES
from unhaze_kernels.methods.auto.weights import GREATEST_WEIGHT, SHAPES, VERSION


def random_arrays(seed, scale=1.0, version=VERSION):
    """At a scale of 1, each layer's results are about as large as its sources."""
    random, arrays = np.random.default_rng(seed), {"version": version}
    for name, shape in SHAPES[version].items():
        weight = random.normal(0, scale * np.prod(shape[1:]) ** -0.5, shape)
        bias = random.normal(0, 0.3 * scale, shape[0])
        for part, values in (("weight", weight), ("bias", bias)):
            arrays[f"{name}.{part}"] = values.clip(-GREATEST_WEIGHT, GREATEST_WEIGHT).astype("f2")
    if version == 2:
        # Or half of them would find no need to correct, and test nothing.
        arrays["dense_choices.weight"][WHOLE_CHOICES - 2] = 0
        arrays["dense_choices.bias"][WHOLE_CHOICES - 2] = 9
    return arrays


def write_weights(path, arrays):
    np.savez(path, **arrays)
    return path
