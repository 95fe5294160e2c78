"""Peak memory of a 1080p run, and of one ten times as long. For Linux and macOS.

    python benchmarks/memory.py [SECONDS]

The targets are 450 MB, and no growth with length. A plain transcode shows how much of it the
decoder and the encoder need.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from file_runs import FFMPEG, Command, demo_clip, looped, restoring, run
from transcode import ENCODER


def peak_megabytes(command: Command) -> float:
    with subprocess.Popen(command) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the run failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 6
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clip, restored = demo_clip(folder, 1080, seconds), folder / "restored.mp4"
        run(restoring(looped(clip, folder / "brief.mp4", 0.2), restored))  # Compiles, if need be.
        short = peak_megabytes(restoring(clip, restored))
        plain = peak_megabytes((*FFMPEG, "-i", clip, *ENCODER, folder / "transcoded.mp4"))
        long = peak_megabytes(restoring(looped(clip, folder / "long.mp4", 10 * seconds), restored))
    print(f"{seconds:g} s: {short:.0f} MB, {10 * seconds:g} s: {long:.0f} MB: ×{long / short:.2f}")
    print(f"a plain transcode: {plain:.0f} MB")
