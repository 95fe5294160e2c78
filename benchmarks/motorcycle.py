"""The Middlebury 2014 Motorcycle photograph (Scharstein et al.), as scikit-image ships it."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage import data

# The stereo rig's calibration, from scikit-image's description of the photograph.
FOCAL_PIXELS, BASELINE_METRES, DISPARITY_OFFSET = 994.978, 0.193001, 31.086


def photograph_and_depth() -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """The left view, and the depth of each of its pixels in metres."""
    photograph, _, disparity = data.stereo_motorcycle()  # type: ignore[no-untyped-call, unused-ignore]
    known = np.isfinite(disparity)
    # What the rig could not measure lies mostly in the shadow of something nearer, so a gap takes
    # the farther of its two ends.
    columns = np.arange(disparity.shape[1])
    left = np.maximum.accumulate(np.where(known, columns, 0), axis=1)
    right = np.minimum.accumulate(np.where(known, columns, columns[-1])[:, ::-1], axis=1)[:, ::-1]
    ends = [np.take_along_axis(disparity, end, axis=1) for end in (left, right)]
    filled = np.where(known, disparity, ndimage.median_filter(np.minimum(*ends), size=5))
    return photograph, FOCAL_PIXELS * BASELINE_METRES / (filled + DISPARITY_OFFSET)
