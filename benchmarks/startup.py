"""How long a user waits before anything happens.

    python benchmarks/startup.py

A run restores one 1080p frame, so it bounds the time to the first frame from above. The first run
restores five noisy ones, so that it also waits for the denoiser to be compiled.
"""

import os
import sys
import tempfile
from pathlib import Path

from file_runs import FFMPEG, UNHAZE, demo_clip, interleaved_medians, restoring, run

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clip, frame, five = demo_clip(folder, 1080, 1), folder / "frame.mp4", folder / "five.mp4"
        for count, path in (("1", frame), ("5", five)):
            run((*FFMPEG, "-i", clip, "-frames:v", count, "-c", "copy", path))
        command = restoring(frame, folder / "restored.mp4")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        first = run(restoring(five, folder / "restored.mp4"), environment)
        later, usage, libraries = interleaved_medians(
            5,
            lambda: run(command, environment),
            lambda: run((*UNHAZE, "--help")),
            lambda: run((sys.executable, "-c", "import av, numba")),
        )
    print(f"first run, compiling  {first:5.2f} s  (target 10)")
    print(f"later runs            {later:5.2f} s  (target 1.3)")
    print(f"unhaze --help         {usage:5.2f} s  (target 0.4)")
    print(f"importing av, numba   {libraries:5.2f} s  (later runs: ×{later / libraries:.1f})")
