"""One output to make, what came of it, and who is told along the way."""

from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Literal

from unhaze.engine.lock import parse_seconds
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError
from unhaze.files.trimming import Trim
from unhaze.media.cropping import Crop
from unhaze.media.kinds import is_lut, is_still
from unhaze.media.pipes import STANDARD_INPUT, STANDARD_OUTPUT
from unhaze.media.writing.codecs import Encoding
from unhaze.media.writing.containers import SHARED_STILLS, SHARED_VIDEOS

DEFAULT_FPS = Fraction(30)
_HIGHEST_FPS = 1000


@dataclass(frozen=True)
class Sampling:
    """A still for each interval of a clip."""

    every: Fraction
    """Seconds."""
    sharpest: bool = False


@dataclass(frozen=True)
class Choices:
    """What applies alike to every file of a run."""

    settings: Settings = field(default_factory=Settings)
    encoding: Encoding = field(default_factory=Encoding)
    overwrite: bool = False
    fps: Fraction | None = None
    trim: Trim = field(default_factory=Trim)
    max_size: int | None = None
    """In bytes."""
    sampling: Sampling | None = None
    """With it, a job's target stands for many stills, each with its time added to the name."""
    share: bool = False
    """A file that plays everywhere, and does not say where it was recorded."""
    crop: Crop | None = None

    def __post_init__(self) -> None:
        if self.share and self.encoding.codec not in (None, "h264"):
            raise UnhazeError(
                f"share writes h264, which plays everywhere, not {self.encoding.codec}"
            )
        if self.share and self.encoding.crf == 0:
            raise UnhazeError("share needs a crf above 0, since few players take lossless video")


@dataclass(frozen=True)
class Job:
    """One output. It runs through `single.run_job`, which tells an `Observer` of its progress.

    A join is a job with `parts`, which are written one after another, in exactly their order.
    Each part has its own `source`, and its `choices` give its `settings`, `trim`, `crop` and `fps`;
    its `target` is not used. The outer job's `choices` give `encoding` (with the size), `share`,
    `max_size` and `overwrite`, and its `source` is the first part's, which only names it.
    `joining.order.joined_job` makes one from paths, and puts chapters in their order.
    """

    source: Path
    target: Path
    choices: Choices
    frames: tuple[Path, ...] = ()
    """Stills that are read as one clip, in which case `source` only names them."""
    warnings: tuple[str, ...] = ()
    """Of what planning passed over."""
    parts: tuple["Job", ...] = ()

    def __post_init__(self) -> None:
        choices, target = self.choices, self.target
        if is_lut(target) and (choices.share or choices.crop):
            raise UnhazeError(f"{target}: a LUT holds only colours, so it takes no share or crop")
        if choices.share and self.writes_pipe:
            raise UnhazeError("--share puts the index at the front, so it cannot write to a pipe")
        if choices.share and target.suffix.lower() not in SHARED_VIDEOS + SHARED_STILLS:
            raise UnhazeError(f"{target}: a file for sharing must end in .mp4, or .jpg for a still")

    @property
    def subject(self) -> Path:
        """The file that messages are about."""
        return self.target if self.parts else self.source

    @property
    def inputs(self) -> tuple[Path, ...]:
        """All that it reads, and so must never overwrite."""
        return (self.source, *self.frames, *(part.source for part in self.parts))

    @property
    def stills(self) -> tuple[Path, ...]:
        return self.frames or ((self.source,) if is_still(self.source) else ())

    @property
    def reads_pipe(self) -> bool:
        return self.source is STANDARD_INPUT

    @property
    def writes_pipe(self) -> bool:
        return self.target is STANDARD_OUTPUT

    @property
    def dated_as(self) -> Path | None:
        """The file whose modification time the output gets."""
        if self.reads_pipe or self.writes_pipe:
            return None
        return self.frames[-1] if self.frames and self.frames[-1].exists() else self.source


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: Literal["restored", "skipped", "failed"]
    frames: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error: str | None = None
    was_taken: bool = False
    """It failed only because its target had been written, or was being written."""


class Observer:
    """Hears how a run is going, on any thread. This one ignores it."""

    def compiling(self) -> None:
        """The kernels are not in the cache yet."""

    def waiting(self) -> None:
        """All that is left to do is being written by another run."""

    def check_cancelled(self) -> None:
        """Called often while a job runs. It raises `UnhazeError` to cancel the job."""

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        """`share` is how much of the job is done, from 0 to 1, if that is known."""

    def finished(self, outcome: Outcome) -> None:
        """Called once for each job."""


def parse_sampling(every: str, sharpest: bool) -> Sampling:
    with suppress(UnhazeError):
        if (seconds := parse_seconds("every", every)) >= Fraction(1, _HIGHEST_FPS):
            return Sampling(seconds, sharpest)
    raise UnhazeError(f"every must be a time from 0.001 s up, such as 0.5 or 1:30, not {every!r}")


def parse_fps(value: float | Fraction | str | None) -> Fraction | None:
    """Read 25, "30000/1001" or 29.97, which is how people write the latter."""
    if value is None:
        return None
    try:
        rate = Fraction(str(value)) if isinstance(value, Real | str) else Fraction(0)
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, _HIGHEST_FPS) <= rate <= _HIGHEST_FPS:
        raise UnhazeError(f"fps must be a number from 0.001 to {_HIGHEST_FPS}, not {value!r}")
    television = Fraction(round(rate) * 1000, 1001)
    if rate > 20 and abs(rate - television) < 0.005:
        return television
    return rate.limit_denominator(1001)
