"""`ffmpeg | unhaze restore - -o - | ffmpeg`, beside the engine alone and the pipes alone.

    python benchmarks/pipes.py [--height 1080] [--seconds 20] [--rounds 3] [CLIP]

The three programs share the machine, so the speed to compare with is that of the same pipeline
with the barest of loops in the middle: read a frame, give it to the engine, write it. Each time is
the difference between a long run and a short one, which leaves starting out.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from file_runs import FFMPEG, UNHAZE, Command, demo_clip, interleaved_medians, looped

SHORT_SECONDS = 2
OURS = (*UNHAZE, "restore", "-", "-o", "-", "--quiet")


def bare_loop(has_engine: bool) -> None:
    import av

    import unhaze

    restorer = unhaze.Restorer()
    with av.open("pipe:0") as source, av.open("pipe:1", "w", "yuv4mpegpipe") as target:
        video = source.streams.video[0]
        stream = target.add_stream("rawvideo", video.guessed_rate)
        stream.width, stream.height = video.width, video.height
        for frame in source.decode(video):
            target.mux(stream.encode(restorer.process(frame) if has_engine else frame))


def pipeline(clip: Path, middle: Command) -> tuple[float, int, float]:
    """The seconds, the frames that came out, and the most megabytes that the middle took."""
    y4m = ("-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "-")
    started = time.perf_counter()
    with (
        subprocess.Popen((*FFMPEG, "-i", clip, *y4m), stdout=subprocess.PIPE) as first,
        subprocess.Popen(middle, stdin=first.stdout, stdout=subprocess.PIPE) as second,
    ):
        counting = (*FFMPEG, "-i", "-", "-progress", "-", "-f", "null", os.devnull)
        report = subprocess.check_output(counting, stdin=second.stdout, text=True)
        peak = os.wait4(second.pid, 0)[2].ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    frames = int(report.rpartition("frame=")[2].split()[0])
    return time.perf_counter() - started, frames, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path)
    parser.add_argument("--height", type=int, default=1080)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--middle", choices=("engine", "pipes"), help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.middle:
        bare_loop(given.middle == "engine")
        return
    middles: dict[str, Command] = {
        "the pipes alone": (sys.executable, __file__, "--middle", "pipes"),
        "the engine and the pipes": (sys.executable, __file__, "--middle", "engine"),
        "unhaze restore - -o -": OURS,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = given.clip or demo_clip(folder, given.height, SHORT_SECONDS)
        short = looped(source, folder / "short.mkv", SHORT_SECONDS)
        long = looped(source, folder / "long.mkv", SHORT_SECONDS + given.seconds)
        pipeline(short, OURS)  # Compiles what is not in the cache.
        seen: dict[str, str] = {}

        def rate(label: str) -> float:
            (before, few, low), (after, many, high) = (
                pipeline(clip, middles[label]) for clip in (short, long)
            )
            seen[label] = f"{low:.0f} MB for {few} frames, {high:.0f} MB for {many}"
            return (many - few) / (after - before)

        rates = interleaved_medians(given.rounds, *(partial(rate, label) for label in middles))
    for label, speed in zip(middles, rates, strict=True):
        print(f"{label:26}{speed:7.1f} frames/s   {seen[label]}")
    print(f"unhaze has {rates[2] / rates[1]:.0%} of the speed of the engine and the pipes")


if __name__ == "__main__":
    main()
