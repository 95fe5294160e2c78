"""Run every method over one picture or clip, and score what comes out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from time import perf_counter

import numpy as np
from PIL import Image

from unhaze.compare.figures import Figures, mean_of, score
from unhaze.compare.inputs import FramePair, InputFile, Warn, size_of
from unhaze.compare.methods import ComparedMethod
from unhaze.engine.option import RgbTuple
from unhaze.errors import UnhazeError
from unhaze_kernels import metrics
from unhaze_kernels.metrics import Picture

# Scoring a frame costs a hundred times more than restoring it.
SCORED_SIDE = 1280
SCORED_EVERY = 30
SHOWN_SIDE = 960
FRAMES_FOR_FLICKER = 3


@dataclass
class Result:
    """What one method made of one file. The JPEG pictures are of the last frame scored."""

    summary: str
    figures: Figures = field(default_factory=dict)
    ambient_light: RgbTuple | None = None
    picture: bytes | None = None
    transmission: bytes | None = None


@dataclass
class Evaluation:
    name: str
    results: dict[str, Result]
    width: int = 0
    height: int = 0
    frames: int = 0
    truth: bytes | None = None


class _Run:
    """One method's way through one file."""

    def __init__(self, method: ComparedMethod, illustrated: bool) -> None:
        self._method = method
        self._illustrated = illustrated
        self._seconds = 0.0
        self._colours: list[metrics.Floats] = []
        self._scores: list[Figures] = []
        self.result = Result(method.summary)

    def restore(self, pair: FramePair) -> Picture:
        if not self._colours:
            self._method.prepare(pair.picture)
        start = perf_counter()
        restored = self._method.process(pair.picture, pair.time)
        self._seconds += perf_counter() - start
        self._colours.append(metrics.region_colours(restored))
        return restored

    def add_score(self, restored: Picture, truth: Picture | None) -> None:
        self._scores.append(score(_shrunk(restored, SCORED_SIDE), truth))
        if self._illustrated:
            self.result.picture = _jpeg(restored)
        if estimate := self._method.estimate():
            self.result.ambient_light, transmission = estimate
            if self._illustrated:
                levels = np.rint(255 * transmission.clip(0, 1)).astype(np.uint8)
                self.result.transmission = _jpeg(levels)

    def finish(self) -> None:
        figures = self.result.figures = mean_of(self._scores)
        if len(self._colours) >= FRAMES_FOR_FLICKER:
            figures["flicker"] = metrics.flicker(self._colours)
        if self._method.timed:
            figures["milliseconds"] = 1000 * self._seconds / len(self._colours)


def evaluate(
    file: InputFile,
    methods: list[ComparedMethod],
    *,
    frames: int,
    illustrated: bool,
    warn: Warn,
    progress: Callable[[str], None],
) -> Evaluation:
    """The methods take each frame in turn, so a clip is decoded once and never held whole."""
    runs = {method.name: _Run(method, illustrated) for method in methods}
    evaluation = Evaluation(file.name, {name: run.result for name, run in runs.items()})
    for index, pair in enumerate(file.frame_pairs(frames, warn)):
        progress(f"frame {index + 1}")
        _check_size(file, pair.picture)
        scored = index % SCORED_EVERY == 0
        truth = _shrunk(pair.truth, SCORED_SIDE) if scored and pair.truth is not None else None
        for run in runs.values():
            restored = run.restore(pair)
            if scored:
                run.add_score(restored, truth)
        if illustrated and truth is not None:
            evaluation.truth = _jpeg(truth)
        evaluation.height, evaluation.width = pair.picture.shape[:2]
        evaluation.frames += 1
    for run in runs.values():
        run.finish()
    return evaluation


def mean_figures(evaluations: list[Evaluation]) -> dict[str, Figures]:
    """By method. Each file counts once, however many frames it has."""
    return {
        name: mean_of([evaluation.results[name].figures for evaluation in evaluations])
        for name in evaluations[0].results
    }


def _check_size(file: InputFile, picture: Picture) -> None:
    if min(picture.shape[:2]) < metrics.SMALLEST_SIDE:
        raise UnhazeError(
            f"{file.path}: {size_of(picture)} is too small to score; "
            f"each side needs {metrics.SMALLEST_SIDE} pixels"
        )


def _shrunk(picture: Picture, longest_side: int) -> Picture:
    scale = longest_side / max(picture.shape[:2])
    if scale >= 1:
        return picture
    height, width = (max(round(side * scale), metrics.SMALLEST_SIDE) for side in picture.shape[:2])
    return np.asarray(Image.fromarray(picture).resize((width, height), Image.Resampling.BOX))


def _jpeg(picture: Picture) -> bytes:
    file = BytesIO()
    Image.fromarray(_shrunk(picture, SHOWN_SIDE)).save(file, "JPEG", quality=88, optimize=True)
    return file.getvalue()
