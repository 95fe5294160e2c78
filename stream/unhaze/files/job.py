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
from unhaze.media.kinds import is_still
from unhaze.media.pipes import STANDARD_INPUT, STANDARD_OUTPUT
from unhaze.media.writing.codecs import Encoding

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


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    choices: Choices
    frames: tuple[Path, ...] = ()
    """Stills that are read as one clip, in which case `source` only names them."""
    warnings: tuple[str, ...] = ()
    """Of what planning passed over."""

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

    def look(self) -> None:
        """Called often while a job runs. Raising `UnhazeError` calls it off."""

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
