"""Clips that ask a player to turn or mirror them, which FFmpeg 5's command cannot make."""

import av
import numpy as np

from support.ffmpeg_tools import pictures

# The upper left of the display matrix.
TURNS = [
    (1, 0, 0, 1), (-1, 0, 0, 1), (1, 0, 0, -1), (-1, 0, 0, -1),
    (0, 1, -1, 0), (0, -1, 1, 0), (0, 1, 1, 0), (0, -1, -1, 0),
]  # fmt: skip


def turned(path, turn):
    """A 96 × 48 clip that differs in every direction, and its picture as FFmpeg shows it."""
    a, b, c, d = (sign << 16 for sign in turn)
    y, x = np.mgrid[:48, :96]
    picture = np.dstack([30 + 2 * x, 30 + 4 * y, 200 - x - y]).astype(np.uint8)
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 25, {"crf": "1"}, width=96, height=48)
        stream.set_display_matrix((a, b, 0, c, d, 0, 0, 0, 1 << 30))
        file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")) + stream.encode())
    return path, pictures(path, *((48, 96) if b else (96, 48)))[0]
