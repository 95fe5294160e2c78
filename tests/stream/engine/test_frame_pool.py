from fractions import Fraction

import av
import pytest

from unhaze.engine.frames import FramePool


@pytest.fixture(autouse=True)
def every_size_pooled(monkeypatch):
    monkeypatch.setattr("unhaze.engine.frames._LEAST_POOLED", 0)


def test_memory_comes_back_only_once_it_is_let_go():
    pool, model = FramePool(), av.VideoFrame(64, 48, "yuv420p")
    held = pool.blank_like(model).planes[0]
    released = pool.blank_like(model).planes[0].buffer_ptr
    assert released != held.buffer_ptr
    assert pool.blank_like(model).planes[0].buffer_ptr == released


def test_a_blank_has_its_models_kind_and_tags():
    pool = FramePool()
    for kind in (64, 48, "yuv420p"), (33, 17, "yuv422p10le"), (33, 17, "yuvj420p"), (5, 3, "bgr24"):
        model = av.VideoFrame(*kind)
        model.pts, model.time_base, model.colorspace, model.color_trc = 7, Fraction(1, 90), 9, 16
        blank = pool.blank_like(model)
        assert (blank.width, blank.height, blank.format.name) == kind
        assert (blank.time, blank.colorspace, blank.color_trc) == (7 / 90, 9, 16)
    assert pool.blank_like(av.VideoFrame(5, 3, "bgr24")).time is None
