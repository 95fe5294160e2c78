"""Preloaded into the tests' Dask workers, to note in their folder each segment that is restored.

While a file named "hold" is there, a worker stops partway through its second segment of a clip.
"""

import os
import time
from collections import Counter
from pathlib import Path

from unhaze.media.writing.segment_file import SegmentSink

PARTWAY = 10


def dask_setup(worker):
    write, begun = SegmentSink.write, Counter()

    def witnessed(sink, restored):
        sink.frames = getattr(sink, "frames", -1) + 1
        if sink.frames == PARTWAY:
            begun[sink.name] += 1
            with Path("witnessed").open("a") as notes:
                notes.write(f"{sink.name}\t{os.getpid()}\t{restored.original.time}\n")
            while begun[sink.name] > 1 and Path("hold").exists():
                time.sleep(0.01)
        write(sink, restored)

    SegmentSink.write = witnessed
