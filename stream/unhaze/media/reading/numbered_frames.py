"""A list of stills, read as one clip."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np
from av import VideoFrame

from unhaze.errors import UnhazeError
from unhaze.media.clip import Traits
from unhaze.media.colour_space import as_srgb
from unhaze.media.reading.limits import MAX_VIDEO_PIXELS, check_size
from unhaze.media.reading.still import read_still


class NumberedFrames:
    """A frame that cannot be read leaves a gap, so that the others keep their times."""

    def __init__(self, stills: Sequence[Path], rate: Fraction) -> None:
        self.path = stills[0].parent
        self.rate, self.time_base = rate, 1 / rate
        self.duration: float | None = float(len(stills) / rate)
        self.traits = Traits()
        self._unread: list[UnhazeError] = []
        self._flaws: list[str] = []
        self._has_transparency = False
        self._stills = stills
        rest = self._read(0)
        first = next(rest, None)
        if first is None:
            raise self._unread[0]
        self.first = first
        self._frames: Iterator[VideoFrame] = chain([first], rest)

    def __iter__(self) -> Iterator[VideoFrame]:
        return self._frames

    def seek(self, seconds: Fraction | float) -> None:
        self._unread, self._flaws = [], []
        number = int(seconds * self.rate)
        self._frames = self._read(number and number + (self.first.pts or 0))

    def camcorder_block(self) -> None:
        return None

    def warnings(self) -> list[str]:
        gaps = [f"a frame is left out: {error}" for error in self._unread]
        return gaps + self._flaws + ["left out: the transparency"] * self._has_transparency

    def close(self) -> None:
        """No file stays open between frames."""

    def _read(self, start: int) -> Iterator[VideoFrame]:
        for number, path in enumerate(self._stills[start:], start):
            try:
                still = read_still(path)
                pixels = as_srgb(still).as_rgb()
                check_size(path, pixels.shape[1], pixels.shape[0], MAX_VIDEO_PIXELS)
            except UnhazeError as error:
                self._unread.append(error)
                continue
            self._has_transparency |= still.is_partly_transparent
            self._flaws += [f"{path}: {warning}" for warning in still.warnings]
            frame = VideoFrame.from_ndarray(
                pixels, "rgb24" if pixels.dtype == np.uint8 else "rgb48le"
            )
            frame.pts, frame.duration, frame.time_base = number, 1, self.time_base
            yield frame
