"""How many frames a second each method restores on this machine."""

from itertools import cycle
from time import perf_counter

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Colorspace
from skimage.data import stereo_motorcycle

from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
FRAME_RATE = 30
PAN_STEPS = 6
WARM_UP_FRAMES = 3
# Methods spread some work over several frames, so fewer than this would not be a fair sample.
LEAST_FRAMES = 15
LEAST_SECONDS = 0.5


def foggy_pan(width: int, height: int) -> list[VideoFrame]:
    """A pan there and back. It has to move: on a still scene, methods skip work."""
    photograph = stereo_motorcycle()[0]
    transmission = np.linspace(0.25, 0.7, len(photograph))[:, None, None]
    foggy = (photograph * transmission + 200 * (1 - transmission)).astype(np.uint8)
    frames = [
        VideoFrame.from_ndarray(np.ascontiguousarray(foggy[50:446, left : left + 704])).reformat(
            width,
            height,
            "yuv420p",
            dst_colorspace=Colorspace.ITU709,
            dst_color_range=ColorRange.MPEG,
        )
        for left in range(0, 2 * PAN_STEPS, 2)
    ]
    return frames + frames[-2:0:-1]


def frames_per_second(settings: Settings, frames: list[VideoFrame]) -> float:
    """Restoring alone, from YUV planes to YUV planes: no decoding and no encoding."""
    engine, played = Engine(settings), enumerate(cycle(frames))

    def restore_next() -> None:
        index, frame = next(played)
        engine.process(frame, index / FRAME_RATE)

    for _ in range(WARM_UP_FRAMES):
        restore_next()
    start, count = perf_counter(), 0
    while count < LEAST_FRAMES or perf_counter() - start < LEAST_SECONDS:
        restore_next()
        count += 1
    return count / (perf_counter() - start)
