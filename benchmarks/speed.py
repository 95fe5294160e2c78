"""Every figure of docs/performance.md's tables, as Markdown.

    python benchmarks/speed.py [--plot docs/images/speed.png] [--frames-only]

Contestants take turns, a few frames each, so that the machine's changes of pace hit all alike.
"""

import argparse
import itertools
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import peers  # isort: skip
import av
import cv2
import transcode
from file_runs import DEMO, demo_clip

import unhaze
from unhaze_kernels.methods import METHODS

# A whole number of the six frames after which the methods' statistics are all due again.
FRAMES_PER_TURN, ROUNDS = 6, 15
SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160), "8K": (7680, 4320)}
ADJUSTED = {"warmth": 0.2, "tint": 0.1, "brightness": 0.1, "contrast": 0.1, "saturation": 0.2}

Contestant = tuple[Callable[..., object], list[object]]


def moving_fog(size: str, pixel_format: str = "yuv420p", count: int = 12) -> list[av.VideoFrame]:
    """Forwards and then backwards, so that it loops with no cut."""
    with av.open(str(DEMO.with_name("fog.mp4"))) as container:
        decoded = itertools.islice(container.decode(video=0), 20, 20 + count)
        frames = [frame.reformat(*SIZES[size], pixel_format) for frame in decoded]
    for frame in frames:
        frame.pts = None
    return frames + frames[-2:0:-1]


def race(contestants: dict[str, Contestant], rounds: int = ROUNDS) -> dict[str, float]:
    """Each one's median over the rounds of its mean milliseconds for a frame."""
    feeds = {name: itertools.cycle(frames) for name, (_, frames) in contestants.items()}
    times = defaultdict(list)
    for _ in range(1 + rounds):
        for name, (work, _) in contestants.items():
            started = time.perf_counter()
            for frame in itertools.islice(feeds[name], FRAMES_PER_TURN):
                work(frame)
            times[name].append((time.perf_counter() - started) * 1e3 / FRAMES_PER_TURN)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}


def restorer(method: str = "auto", threads: int = 1, **options: Any) -> Callable[..., object]:
    return unhaze.Restorer(method, threads=threads, **options).process


def methods_and_peers() -> dict[str, float]:
    frames = moving_fog("1080p")
    works = {
        "R": peers.round_trip(frames[0]),
        "bare copy of the frame": peers.bare_copy,
        "unhaze auto --denoise 0": restorer(denoise=0),
        "unhaze auto --despeckle 1": restorer(despeckle=1),
        "unhaze auto, five adjustments": restorer(**ADJUSTED),
        **{f"unhaze {method}": restorer(method) for method in METHODS},
        "OpenCV CLAHE, luma only": peers.clahe(),
        "FFmpeg normalize": peers.ffmpeg_filter("normalize", frames[0]),
        "FFmpeg grayworld": peers.ffmpeg_filter("grayworld", frames[0]),
        "dark channel in NumPy": peers.numpy_dark_channel,
    }
    arrays = [frame.to_ndarray(format="bgr24") for frame in frames]
    other_formats = {
        "unhaze auto, 10 bits": (restorer(), moving_fog("1080p", "yuv420p10le")),
        "unhaze auto, BGR array": (restorer(bgr=True), arrays),
    }
    times = race({name: (work, frames) for name, work in works.items()} | other_formats, rounds=9)
    unit, auto = times.pop("R"), times["unhaze auto"]
    print(f"R = {unit:.2f} ms\n\n| 1080p, one thread | ms | R | × `auto` |\n|---|--:|--:|--:|")
    for name, taken in sorted(times.items(), key=lambda row: row[1]):
        print(f"| {name} | {taken:.1f} | {taken / unit:.1f} | {taken / auto:.2f} |")
    return times


def formats() -> None:
    contestants = {
        name: (restorer(), moving_fog("1080p", name))
        for name in ("yuv420p", "yuv422p", "yuv422p10le", "yuv444p")
    }
    times = race(contestants)
    print("\n| `auto` at 1080p | × yuv420p |\n|---|--:|")
    for name, taken in times.items():
        print(f"| {name} | {taken / times['yuv420p']:.2f} |")


def two_at_once() -> Callable[..., object]:
    """Two restorers that share nothing: what a second core is worth on this machine, just now."""
    pool, first, second = ThreadPoolExecutor(1), restorer(), restorer()

    def work(frame: av.VideoFrame) -> None:
        other = pool.submit(second, frame)
        first(frame)
        other.result()

    return work


def sizes_and_threads() -> None:
    print("\n| `auto` | × 1080p, one thread | speed-up on two | of two separate videos |")
    print("|---|--:|--:|--:|")
    usual = restorer(), moving_fog("1080p", count=7)
    for size in SIZES:
        clip = moving_fog(size, count=7)
        works = {"one": restorer(), "two": restorer(threads=2), "separate": two_at_once()}
        contestants = {name: (work, clip) for name, work in works.items()} | {"usual": usual}
        one, two, separate, unit = race(contestants).values()
        print(f"| {size} | {one / unit:.2f} | {one / two:.2f} | {2 * one / separate:.2f} |")


def file_to_file() -> None:
    with tempfile.TemporaryDirectory() as name:
        print()
        transcode.compare(Path(name), demo_clip(Path(name), 1080, 12))


def plot(times: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.9), layout="constrained")
    axes = figure.subplots()
    names = sorted(times, key=times.__getitem__, reverse=True)
    colours = ["#1479a8" if name.startswith("unhaze") else "#a9b0b6" for name in names]
    axes.bar_label(axes.barh(names, [times[name] for name in names], color=colours), fmt=" %.1f")
    axes.set(xscale="log", xlabel="Milliseconds for a 1080p frame on one thread (log scale)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="draw the first table into this PNG")
    parser.add_argument("--frames-only", action="store_true", help="leave out file to file")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    first_table = methods_and_peers()
    formats()
    sizes_and_threads()
    if not arguments.frames_only:
        file_to_file()
    if arguments.plot:
        plot(first_table, arguments.plot)
