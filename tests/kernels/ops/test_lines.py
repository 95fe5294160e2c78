import numpy as np
import pytest

from support import scenes
from support.pictures import store
from unhaze_kernels.ops.lines import fit_lines
from unhaze_kernels.reference import color_lines as reference
from unhaze_kernels.render.patches import sample_patches


def test_lines_match_the_references():
    picture = np.float32(
        np.tile(scenes.noisy(scenes.veiled(scenes.SAND), 1), (1, 2, 1))[96:160] / 255
    )
    lines = fit_lines(sample_patches(store("rgb float", picture), (8, 80)), 80)
    theirs = reference.fit_lines(picture)
    y, x = np.divmod(theirs.pixels[:, 0], 640)
    shared = (y % 8 == 0) & (x % 8 == 0)
    cells = np.s_[..., y[shared] // 8, x[shared] // 8]
    assert shared.sum() > 100

    def share_close(ours, expected, tolerance):
        """A pixel right at the inlier distance may fall either way."""
        return np.isclose(ours[cells].T, expected[shared], atol=tolerance).mean()

    assert share_close(lines.inlier_share, theirs.inliers.mean(axis=1), 1e-6) > 0.98
    assert share_close(lines.point, theirs.point, 1e-4) > 0.98
    assert share_close(lines.direction, theirs.direction, 0.02) > 0.9
    assert share_close(lines.darkest, theirs.colours.min(axis=(1, 2)), 1e-6) == 1


def test_the_gradient_of_a_ramp():
    ramp = np.tile(np.arange(8) * 0.03, 80)[None, :, None] * np.ones((8, 1, 3)) + 0.2
    lines = fit_lines(sample_patches(store("rgb float", ramp), (1, 80)), 80)
    assert lines.steepest == pytest.approx(0.03, abs=1e-5)
    assert lines.shading == pytest.approx(np.std(np.arange(8)) * 0.03 * 3**0.5, abs=1e-4)
    assert lines.shortest == pytest.approx(0.2 * 3**0.5, abs=1e-5)
