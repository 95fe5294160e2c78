"""What the benchmarks of whole runs share: a clip to restore, and a stopwatch for commands."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

DEMO = Path(__file__).resolve().parent.parent / "demo_videos" / "underwater.mp4"
FFMPEG = ("ffmpeg", "-v", "error", "-nostdin", "-y")
UNHAZE = (sys.executable, "-m", "unhaze")

# An installed unhaze has its bytecode, and does not compile its Python at every start.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

Command = tuple[str | Path, ...]


def restoring(source: Path, target: Path, *options: str) -> Command:
    return (*UNHAZE, "restore", source, "-o", target, "--overwrite", "--quiet", *options)


def looped(source: Path, target: Path, seconds: float) -> Path:
    run((*FFMPEG, "-stream_loop", "-1", "-i", source, "-t", str(seconds), "-c", "copy", target))
    return target


def demo_clip(folder: Path, height: int, seconds: float) -> Path:
    """The demo dive at 30 frames/s, with the fine grain that a camera of this size would add."""
    picture = f"scale=-2:{height},fps=30,noise=alls=4:allf=t"
    once = folder / f"once-{height}.mp4"
    run((*FFMPEG, "-i", DEMO, "-vf", picture, "-preset", "veryfast", "-g", "30", once))
    return looped(once, folder / f"clip-{height}-{seconds}.mp4", seconds)


def run(command: Command, environment: dict[str, str] | None = None) -> float:
    """Return the seconds that it took."""
    started = time.perf_counter()
    subprocess.run(command, check=True, env=environment, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def interleaved_medians(rounds: int, *contestants: Callable[[], float]) -> list[float]:
    """Taking turns spreads the machine's changes of pace over all of them."""
    results = [[contestant() for contestant in contestants] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]
