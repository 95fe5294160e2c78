"""The rows of a comparison: the untouched input, CLAHE, and unhaze's methods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unhaze.compare.inputs import Warn
from unhaze.engine.engine import Engine
from unhaze.engine.opencv import require_opencv
from unhaze.engine.option import RgbTuple
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze_kernels.methods import METHODS
from unhaze_kernels.metrics import Picture
from unhaze_kernels.types import Plane

CLAHE_CLIP_LIMIT = 2.0
CLAHE_TILES = (8, 8)


class ComparedMethod:
    """By itself, this leaves the picture untouched."""

    name = "input"
    summary = "Untouched"
    timed = False

    def prepare(self, picture: Picture) -> None:
        """Forget earlier footage, and pay every one-off cost before the clock starts."""

    def process(self, picture: Picture, time: float) -> Picture:
        return picture

    def estimate(self) -> tuple[RgbTuple, Plane] | None:
        """The ambient light and the transmission behind the last picture."""
        return None


class Clahe(ComparedMethod):
    name = "clahe"
    summary = "Baseline: OpenCV's local contrast stretch, on luma"
    timed = True

    def __init__(self) -> None:
        require_opencv("the CLAHE baseline")

    def prepare(self, picture: Picture) -> None:
        self.process(picture, 0)

    def process(self, picture: Picture, time: float) -> Picture:
        import cv2

        luma, *chroma = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb))
        luma = cv2.createCLAHE(CLAHE_CLIP_LIMIT, CLAHE_TILES).apply(luma)
        return np.asarray(cv2.cvtColor(cv2.merge([luma, *chroma]), cv2.COLOR_YCrCb2RGB), np.uint8)


class UnhazeMethod(ComparedMethod):
    timed = True

    def __init__(self, settings: Settings) -> None:
        self.name = settings.method
        self.summary = METHODS[settings.method].summary
        self._engine = Engine(settings)

    def prepare(self, picture: Picture) -> None:
        self._engine.reset()
        if self._engine.settings.exact:
            # A reference has only modules to load, and is too slow to run twice in full.
            self._engine.process_array(picture[:32, :32], None)
        else:
            # Only a second frame, and one that has moved, reaches the temporal memory's kernels.
            for shift in (0, 1):
                self._engine.process_array(np.roll(picture, shift, axis=1), None)
        self._engine.reset()

    def process(self, picture: Picture, time: float) -> Picture:
        return self._engine.process_array(picture, time)

    def estimate(self) -> tuple[RgbTuple, Plane] | None:
        estimate = self._engine.estimate
        return (estimate.ambient_light, estimate.transmission) if estimate else None


def methods_to_compare(methods: Sequence[str], exact: bool, warn: Warn) -> list[ComparedMethod]:
    """The baselines, then `methods`, or all of them if none is named."""
    chosen = [Settings(method=name) for name in dict.fromkeys(methods or METHODS)]
    baselines = [ComparedMethod()]
    try:
        baselines.append(Clahe())
    except UnhazeError as error:
        warn(str(error))
    return baselines + [
        UnhazeMethod(replace(each, exact=exact and METHODS[each.method].published))
        for each in chosen
    ]
