import pytest

from support.networks import random_arrays, write_weights

# From mild to the largest that a file may hold.
SCALES = (1.5, 3, 1000)


@pytest.fixture(
    params=[None, *((2, seed) for seed in range(9)), *((1, seed) for seed in range(3))],
    ids=lambda given: f"version {given[0]}, seed {given[1]}" if given else "shipped",
)
def weights(request, tmp_path):
    """The shipped ones, and random ones of each version."""
    if request.param is None:
        return None
    version, seed = request.param
    return write_weights(tmp_path / "random.npz", random_arrays(seed, SCALES[seed % 3], version))
