"""The helper of `compiling_ahead`. It ends when its input closes, and so with its parent."""

import gc
import os
import sys
from threading import Thread

import av
import numpy as np

from unhaze.engine.compiling_ahead import import_compiler
from unhaze.engine.frames import as_picture
from unhaze_kernels.clean.denoise import denoise
from unhaze_kernels.clean.fine import FinePlanes, tiles_of
from unhaze_kernels.clean.motion import follow
from unhaze_kernels.clean.pyramid import blank_pyramid
from unhaze_kernels.clean.tolerances import Tolerances
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.ops.blending import blend_maps
from unhaze_kernels.ops.change import mean_difference, motion
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.thumbnail import shrink


def compile_later_kernels() -> None:
    """Those of `auto` for noisy yuv420p, from the first frame's render on: about half of all."""
    source = as_picture(av.VideoFrame(128, 96, "yuv420p"))
    maps, matrix, tint = (np.ones(shape, np.float32) for shape in ((6, 2, 2), 8, 2))
    look = QuickLook(maps, matrix, tint, 1.0, 1.0, 1.0, 1.0)
    render(source, source, look)
    pyramid, tiles = blank_pyramid(source), tiles_of(source)
    found = follow(pyramid, pyramid, tiles)
    past, fine = FinePlanes.fitting(source), FinePlanes.fitting(source)
    table = Tolerances(*np.ones((len(Tolerances._fields), 3, *tiles), np.float32)).table()
    denoise(source, past, fine, found.tiles, table, 0.5)
    cleaned = fine.as_picture(source)
    luma = shrink(cleaned).luma
    mean_difference(luma.ravel(), luma.ravel())
    motion(luma, luma, 0.0, 1.0, 1.0)
    blend_maps(luma.ravel(), luma.ravel(), luma.ravel(), 1.0, 1.0, luma.ravel())
    render(cleaned, source, look)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.disable()
    # First, since on Windows a library may not load while a thread waits on the input.
    import_compiler()
    Thread(target=_end_with_parent, daemon=True).start()
    compile_later_kernels()
