"""Turn HDR frames into Rec. 709 as `media/tones.py` shows them, fast enough for every frame.

Importing this loads numba.
"""

from functools import cache

import numpy as np
from av import VideoFrame

from unhaze.engine.frames import as_picture, copy_properties
from unhaze.media import tones
from unhaze.media.writing.output_video import ColourTags
from unhaze_kernels.render.tones import STEPS, Tones, map_tones


def in_sdr(frame: VideoFrame, pixel_format: str, tags: ColourTags) -> VideoFrame:
    """`frame` is planar, has more than 8 bits, and has the chroma of `pixel_format`."""
    result = VideoFrame(frame.width, frame.height, pixel_format)
    copy_properties(frame, result)
    tags.tag(result)
    across, down = 2 // frame.format.chroma_width(2), 2 // frame.format.chroma_height(2)
    tables = _tables(frame.color_trc, frame.color_primaries)
    map_tones(as_picture(frame), as_picture(result), tables, across, down)
    return result


@cache
def _tables(transfer: int, primaries: int) -> Tones:
    steps = np.linspace(0, 1, STEPS)
    tables = (
        tones.light_of(steps, transfer),
        tones.gain_at(steps**2, transfer),
        tones.shown(steps**2 * tones.BRIGHTEST),
        np.vstack([tones.to_bt709(primaries) / tones.BRIGHTEST, tones.BT2020_LUMA]),
    )
    return Tones(*(np.ascontiguousarray(table, np.float32) for table in tables))
