import numpy as np
import pytest

from unhaze_kernels.simd.pointwise import pointwise


def formula(pair, plane, scale):
    first, second = pair
    return np.maximum(first, plane) * scale - 1, 2 / (1 + abs(-second))


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (1, 16), (7, 11)])
def test_a_fused_formula_gives_what_numpy_gives(shape):
    maps = np.random.default_rng(0).random((3, *shape), np.float32)
    arguments = [maps[:2], maps[2, ::-1]]
    expected = np.array(formula(*arguments, 3))
    assert pointwise(formula)(arguments, [3]) == pytest.approx(expected, abs=1e-6)
