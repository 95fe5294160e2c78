"""Write uncompressed frames to standard output as YUV4MPEG2, straight from their planes."""

import numpy as np
from av.video.reformatter import ColorRange

from unhaze.engine.frames import plane_rows
from unhaze.media.pipes import STANDARD_OUTPUT, OutputPipe
from unhaze.media.pixels import depth_of
from unhaze.media.protocols import Restored
from unhaze.media.writing.output_video import OutputVideo

_INTERLACING = {None: "p", "tff": "t", "bff": "b"}


class Y4mSink:
    def __init__(self, video: OutputVideo) -> None:
        self.name = str(STANDARD_OUTPUT)
        self.warnings: list[str] = []
        self._pipe, self._header = OutputPipe(), _header(video)
        self._rate = video.rate
        self._count, self._start, self._drift = 0, 0.0, 0.0

    def write(self, restored: Restored) -> None:
        frame, time = restored.frame, restored.original.time
        if not self._count:
            self._start = time
            self._pipe.write(self._header)
        self._drift = max(self._drift, abs(time - self._start - self._count / self._rate))
        self._count += 1
        self._pipe.write(b"FRAME\n")
        sample_bytes = 1 if depth_of(frame) == 8 else 2
        for plane in frame.planes:
            rows = plane_rows(plane)[:, : plane.width * sample_bytes]
            self._pipe.write(np.ascontiguousarray(rows).data)
        self._pipe.check()

    def finish(self) -> None:
        if self._drift * self._rate > 1:
            self.warnings.append(
                f"its frame rate varies, and Y4M's cannot, so frames are up to {self._drift:.2f} s "
                "from their times; --codec writes Matroska, which keeps them"
            )

    def close(self) -> None:
        """Nothing is buffered."""


def _header(video: OutputVideo) -> bytes:
    chroma, _, depth = video.pixel_format.removeprefix("yuv").removesuffix("le").partition("p")
    is_full = video.colour.range == ColorRange.JPEG
    # Only for 4:2:0 in 8 bits does the name say where the colour's samples lie.
    siting = ("jpeg" if is_full else "mpeg2") if chroma == "420" else ""
    fields = (
        "YUV4MPEG2 W{} H{}".format(*video.size),
        f"F{video.rate.numerator}:{video.rate.denominator}",
        f"I{_INTERLACING[video.field_order]}",
        f"A{video.pixel_aspect.numerator}:{video.pixel_aspect.denominator}",
        f"C{chroma}p{depth}" if depth else f"C{chroma}{siting}",
        f"XCOLORRANGE={'FULL' if is_full else 'LIMITED'}",
    )
    return f"{' '.join(fields)}\n".encode()
