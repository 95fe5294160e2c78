"""Denoising and despeckling beside FFmpeg's filters: what each gains, and what it costs.

    python benchmarks/cleaning.py [CLIP]      # needs ffmpeg

The clip is spoilt with noise or with snow, filtered, and restored. A gain is in dB over the same
with no filter, and the truth is the unspoilt clip restored.
"""

import re
import subprocess
import sys
import time
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from scipy import ndimage

import unhaze

CLIP = Path(__file__).parent.parent / "demo_videos" / "underwater.mp4"
COUNT, JUDGED = 40, slice(15, 30)
# Stronger than the defaults, to suit this noise.
FILTERS = {
    "hqdn3d": "4:4:9:9",
    "atadenoise": "0a=0.04:0b=0.08:1a=0.04:1b=0.08:2a=0.04:2b=0.08",
    "nlmeans": "s=3",
    "tmedian": "radius=1",
}


def noisy(clip):
    random = np.random.default_rng(0)
    grains = (ndimage.gaussian_filter(random.normal(size=each.shape), 0.5) for each in clip)
    return [each + grain * (3 / grain.std()) for each, grain in zip(clip, grains, strict=True)]


def snowy(clip):
    random, height, width = np.random.default_rng(0), len(clip[0]) * 2 // 3, clip[0].shape[1]
    starts, steps = random.random((300, 2)) * (height, width), random.normal((8, 5), 3, (300, 2))
    spoilt = []
    for n, frame in enumerate(clip):
        snow = np.zeros(frame.shape)
        for part in np.linspace(0, 0.5, 6):
            snow[tuple(((starts + (n + part) * steps) % (height, width)).astype(int).T)] += 90
        spoilt.append(frame + ndimage.gaussian_filter(snow, 1))
    return spoilt


def as_frames(clip):
    for n, planes in enumerate(clip):
        stored = np.clip(np.rint(planes), 0, 255).astype(np.uint8)
        frame = av.VideoFrame.from_ndarray(stored, format="yuv420p")
        frame.pts, frame.time_base = n, Fraction(1, 30)
        yield frame


def restored(frames, **options):
    """The frames, and the processor's seconds for each."""
    restorer = unhaze.Restorer(threads=1, **{"denoise": 0, **options})
    start = time.process_time()
    results = [restorer.process(frame) for frame in frames]
    return results, (time.process_time() - start) / len(frames)


def run_ffmpeg(frames, chain):
    size = f"{frames[0].width}x{frames[0].height}"
    raw = ["-f", "rawvideo", "-pix_fmt", "yuv420p"]
    command = ["ffmpeg", "-benchmark", "-filter_threads", "1", *raw, "-s", size, "-i", "-"]
    given = b"".join(frame.to_ndarray().tobytes() for frame in frames)
    done = subprocess.run(
        [*command, "-vf", chain, *raw, "-"], input=given, capture_output=True, check=True
    )
    planes = np.frombuffer(done.stdout, np.uint8).reshape(-1, *frames[0].to_ndarray().shape)
    return list(as_frames(planes)), float(re.search(rb"utime=([\d.]+)", done.stderr)[1])


def filtered(frames, name):
    results, seconds = run_ffmpeg(frames, f"{name}={FILTERS[name]}")
    return results, (seconds - run_ffmpeg(frames, "null")[1]) / len(frames)


def error(frames, truth):
    """In dB, where the frames fit best: a filter that looks ahead may also shift them."""

    def at(lag):
        pairs = zip(frames[JUDGED.start + lag :], truth[JUDGED], strict=False)
        return np.mean(
            [np.mean((a.to_ndarray() - b.to_ndarray().astype(float)) ** 2) for a, b in pairs]
        )

    return 10 * np.log10(min(map(at, (-1, 0, 1))))


def main(path):
    with av.open(str(path)) as container:
        clip = [f.to_ndarray(format="yuv420p") for f in islice(container.decode(video=0), COUNT)]
    truth, _ = restored(list(as_frames(clip)))
    gains, costs = {}, {}
    for spoil in (noisy, snowy):
        frames = list(as_frames(spoil(clip)))
        restored(frames[:4], denoise=1, despeckle=1)
        plain, alone = restored(frames)
        results = {}
        for option in ("denoise", "despeckle"):
            result, seconds = restored(frames, **{option: 1})
            results[f"unhaze --{option} 1"] = result, seconds - alone
        for name in FILTERS:
            result, seconds = filtered(frames, name)
            results[f"FFmpeg {name}"] = restored(result)[0], seconds
        for name, (result, seconds) in results.items():
            gains.setdefault(name, []).append(error(plain, truth) - error(result, truth))
            costs.setdefault(name, []).append(seconds)
    print(
        f"| {frames[0].width}×{frames[0].height}, one thread | noise, dB | snow, dB | ms a frame |"
    )
    print("|---|--:|--:|--:|")
    for name, (noise, snow) in gains.items():
        print(f"| {name} | {noise:.1f} | {snow:.1f} | {1e3 * max(costs[name]):.1f} |")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else CLIP)
