"""Sinks share a frame's pixels, but not its tags."""

import gc

import numpy as np
import pytest

from support.live_runs import restored
from unhaze.live.normalising import planes_of
from unhaze.live.sinks.pictures import private_view


@pytest.mark.parametrize(("size", "is_shared"), [((162, 96), True), ((161, 95), False)])
def test_a_view_has_tags_of_its_own_and_outlives_its_frame(size, is_shared):
    frame = restored(7, 0, size).frame
    frame.pts, matrix = 5, frame.colorspace
    view, pixels = private_view(frame), [plane.copy() for plane in planes_of(frame)]
    assert np.shares_memory(planes_of(view)[0], planes_of(frame)[0]) == is_shared
    assert (view.colorspace, view.color_range) == (matrix, frame.color_range)
    view.pts, view.colorspace = 6, 9
    assert (frame.pts, frame.colorspace) == (5, matrix)
    del frame
    gc.collect()
    assert restored(8, 0, size)
    assert all(map(np.array_equal, planes_of(view), pixels))
