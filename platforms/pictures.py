"""Restore the same small frames on two machines, and compare the results level by level."""

import argparse
import sys
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

import unhaze
from unhaze_kernels.methods import METHODS

Frames = NDArray[np.uint8]

CLIPS = ("fog", "sandstorm", "underwater")
SIZE, FRAMES = (322, 180), 8
MOST_LEVELS = 2
_PLAIN = {"method": "dark-channel"}
# A name, its options, and its pixel layout. Each layout is compiled apart, which is slow.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "denoise": (_PLAIN | {"denoise": 1}, "yuv420p"),
    "despeckle": (_PLAIN | {"despeckle": 1}, "yuv420p"),
    **{name: ({"method": name, "denoise": 0}, "yuv420p") for name in METHODS},
    "defaults": ({}, "yuv420p"),
    "rgb": (_PLAIN, "rgb24"),
    "defaults-rgb": ({}, "rgb24"),
}


def make_inputs() -> dict[str, Frames]:
    """Made on one machine only, since FFmpeg's scaler differs between processors."""
    inputs, random = {}, np.random.default_rng(0)
    for name in CLIPS:
        with av.open(Path(__file__).parent.parent / "demo_videos" / f"{name}.mp4") as clip:
            frames = [each.reformat(*SIZE) for each in islice(clip.decode(video=0), FRAMES)]
        for layout in ("yuv420p", "rgb24"):
            clean = np.stack([frame.to_ndarray(format=layout) for frame in frames])
            snow = 90 * (random.random(clean.shape) < 0.001)
            noisy = clean + random.normal(0, 4, clean.shape) + snow
            inputs[f"input/{name}/{layout}"] = np.clip(np.rint(noisy), 0, 255).astype(np.uint8)
    return inputs


def restored(frames: Frames, layout: str, options: dict[str, Any]) -> Frames:
    restorer = unhaze.Restorer(**options)
    results = (restorer.process(av.VideoFrame.from_ndarray(each, layout)) for each in frames)
    return np.stack([result.to_ndarray() for result in results]).astype(np.uint8)


def draw(target: Path, cases: list[str], earlier: Path | None) -> None:
    stored = np.load(earlier) if earlier else make_inputs()
    results: dict[str, Any] = {key: stored[key] for key in stored if key.startswith("input/")}
    for case in cases:
        print(f"restoring: {case}", flush=True)
        options, layout = CASES[case]
        for clip in CLIPS:
            frames = results[f"input/{clip}/{layout}"]
            results[f"{case}/{clip}"] = result = restored(frames, layout, options)
            # Frames that the cleaning passed over would prove nothing about its kernels.
            if case in ("denoise", "despeckle"):
                assert not np.array_equal(result, restored(frames, layout, _PLAIN))
        np.savez(target, **results)


def compare(first: Path, second: Path, cases: list[str]) -> bool:
    one, other = np.load(first), np.load(second)
    print(f"{'':22}{'largest difference':>20}{'values that differ':>20}")
    worst = 0
    for case in cases:
        keys = [f"{case}/{clip}" for clip in CLIPS]
        gaps = np.stack([abs(one[key].astype(int) - other[key]) for key in keys])
        print(f"{case:22}{gaps.max():20}{np.mean(gaps > 0):20.4%}")
        worst = max(worst, gaps.max())
    return worst <= MOST_LEVELS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["draw", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--like", type=Path, help="the other machine's file")
    given = parser.parse_args()
    if given.action == "draw":
        draw(given.file, given.cases or list(CASES), given.like)
    elif not compare(given.file, given.like, given.cases or list(CASES)):
        sys.exit(f"They do not match within {MOST_LEVELS} levels.")
