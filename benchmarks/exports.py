"""What adjusting, trimming and scaling cost or save, as ratios: python benchmarks/exports.py"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from file_runs import DEMO, demo_clip, interleaved_medians, looped
from speed import moving_fog, race

import unhaze
from unhaze.engine.settings import ADJUSTMENTS


def restoring(source: Path, **options: Any) -> Callable[[], float]:
    def timed() -> float:
        started = time.perf_counter()
        unhaze.restore_file(source, source.with_name("result.mp4"), overwrite=True, **options)
        return time.perf_counter() - started

    return timed


def report(what: str, unit: str, taken: float, against: float) -> None:
    print(f"{what}: {taken:.2f} {unit} against {against:.2f} {unit}, ratio {taken / against:.2f}")


def main(folder: Path) -> None:
    frames = moving_fog("1080p")
    amounts: dict[str, Any] = dict.fromkeys(ADJUSTMENTS, 0.3)
    adjusted, plain = unhaze.Restorer(threads=1, **amounts), unhaze.Restorer(threads=1)
    times = race({"adjusted": (adjusted.process, frames), "plain": (plain.process, frames)})
    report("a 1080p frame, adjusted against not", "ms", *times.values())

    hour = looped(DEMO, folder / "hour.mp4", 3600)
    ends = interleaved_medians(3, restoring(hour, start=3595), restoring(hour, end=5))
    report("the last 5 s of an hour, against the first", "s", *ends)

    clip = demo_clip(folder, 2160, 1)
    sizes = interleaved_medians(3, restoring(clip, size="1080p"), restoring(clip))
    report("4K at --size 1080p, against full size", "s", *sizes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
