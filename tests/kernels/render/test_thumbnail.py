import numpy as np
import pytest

from support.pictures import random_picture, store
from unhaze_kernels.render.patches import sample_patches
from unhaze_kernels.render.plain import read_rgb
from unhaze_kernels.render.thumbnail import shrink


@pytest.mark.parametrize("name", ["yuv420", "yuv420 10-bit", "yuv444", "bgr"])
def test_cells_hold_the_mean_and_the_extremes_of_their_pixels(name):
    picture = random_picture(name, 640, 48)
    cells = read_rgb(picture).reshape(12, 4, 160, 4, 3).transpose(4, 0, 2, 1, 3)
    thumbnail = shrink(picture, extremes=True)
    assert thumbnail.mean == pytest.approx(cells.mean(axis=(3, 4)), abs=2e-3)
    assert thumbnail.low == pytest.approx(cells.min(axis=(3, 4)), abs=1e-5)
    assert thumbnail.high == pytest.approx(cells.max(axis=(3, 4)), abs=1e-5)


@pytest.mark.parametrize("size", [(400, 300), (333, 777), (1920, 1080)])
def test_cells_sit_at_their_own_place_in_any_size(size):
    def ramps(width, height):
        y, x = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (height, width)), indexing="ij")
        return np.stack([x, y, x * 0 + 0.5])

    mean = shrink(store("bgr", ramps(*size).transpose(1, 2, 0))).mean
    assert max(mean.shape) == 160
    assert mean == pytest.approx(ramps(*mean.shape[:0:-1]), abs=0.007)


@pytest.mark.parametrize("name", ["yuv420", "bgr"])
def test_patches_at_the_working_size_are_the_pictures_own_pixels(name):
    picture = random_picture(name, 640, 16)
    expected = read_rgb(picture).reshape(2, 8, 80, 8, 3).transpose(0, 4, 1, 3, 2)
    assert sample_patches(picture, (2, 80)) == pytest.approx(
        expected.reshape(2, 3, 64, 80), abs=1e-5
    )
