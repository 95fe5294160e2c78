"""A five-minute clip on two Dask workers, against a local run on the same machine.

    python benchmarks/cluster.py [HEIGHT [ROUNDS]]

The target, on two cores, is a ratio of 1.25.
"""

import logging
import sys
import tempfile
from pathlib import Path

from distributed import LocalCluster
from file_runs import demo_clip, interleaved_medians, looped, restoring, run

SECONDS = 300

if __name__ == "__main__":
    height = int(sys.argv[1]) if sys.argv[1:] else 1080
    rounds = int(sys.argv[2]) if sys.argv[2:] else 1
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
    ):
        folder = Path(name)
        clip, restored = demo_clip(folder, height, SECONDS), folder / "restored.mp4"
        run(restoring(looped(clip, folder / "brief.mp4", 0.2), restored))  # Compiles, if need be.
        local, spread = interleaved_medians(
            rounds,
            lambda: run(restoring(clip, restored)),
            lambda: run(restoring(clip, restored, "--scheduler", cluster.scheduler_address)),
        )
    print(f"{height}p: local {local:.1f} s, cluster {spread:.1f} s: ratio {spread / local:.2f}")
