"""The command collects cycles seldom, so a batch would pile up the frames that any of them held."""

import gc

import av
import pytest

from support.ffmpeg_tools import make, needs_ffmpeg, restore_warned

pytestmark = needs_ffmpeg


@pytest.mark.parametrize("options", [{}, {"start": 0.2}, {"share": True}, {"hardware": True}])
def test_a_run_leaves_no_frame_or_codec_to_the_collector(tmp_path, options):
    clip = make(tmp_path / "a.mp4")
    restore_warned(clip, "b.mp4", **options)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        restore_warned(clip, "c.mp4", **options)
        gc.collect()
        left = [each for each in gc.garbage if isinstance(each, av.VideoFrame | av.CodecContext)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left
