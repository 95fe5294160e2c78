"""Delay of `unhaze live` on 127.0.0.1: a frame's last RTP packet in to its last one out.

    python benchmarks/live_latency.py                    720p30 and 1080p30, by RTP and by RTSP
    python benchmarks/live_latency.py --soak --height 720 --seconds 3600
    python benchmarks/live_latency.py --against ad62fc9   720p30 by RTP, by turns with that commit

A soak loses 1% of the feed's packets, and times one RTSP viewer while others come and go. A run of
over a minute is also shown minute by minute.

Options after `--` go to `unhaze live`. The feed is a demo clip coded like an ROV's: H.264 with
no B-frames and a keyframe every second, at 10 Mbit/s for 1080p. It is coded beforehand, and the
output is not decoded, so that measuring takes little from the machine.
"""

import argparse
import io
import itertools
import math
import os
import random
import socket
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from live_viewers import Receiver, Visitors  # noqa: E402

from support.live_peers import HOST, RATE, free_port, packetise  # noqa: E402
from unhaze.live.rtp.packet import CLOCK_RATE  # noqa: E402

BITS_PER_PIXEL_SECOND = 10e6 / (1920 * 1080)
SETTLING_SECONDS = 2
MOST_STOLEN_PERCENT = 3
OUTPUTS = ("rtp", "rtsp-tcp", "rtsp-udp")
SOAK_LOSS = 0.01
MOST_RTSP_EXTRA_MS = 5
MOST_JOINING_MS = 500
MOST_GROWTH_MS = 5
MOST_GROWTH_MB = 20
LONGEST_FREEZE_SECONDS = 0.6
MOST_SLOWER_MS = 1
TURNS, TURN_SECONDS = 3, 10
TARGETS = {
    720: ("median <= 15 ms, 95% <= 50 ms", lambda share, p50, p95: p50 <= 15 and p95 <= 50),
    1080: (">= 98% delivered, median <= 45 ms", lambda share, p50, _: share >= 98 and p50 <= 45),
}


def coded_feed(clip: Path, height: int, codec: str) -> list[bytes]:
    name = {"h264": "x264", "hevc": "x265"}[codec]
    encoder = av.CodecContext.create(f"lib{name}", "w")
    encoder.width, encoder.height = height * 16 // 9, height
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, RATE)
    encoder.bit_rate = round(BITS_PER_PIXEL_SECOND * encoder.width * height)
    encoder.thread_count = 1
    params = f"keyint={RATE}:bframes=0:scenecut=0"
    params += ":open-gop=0:repeat-headers=1:log-level=none" * (codec == "hevc")
    encoder.options = {"preset": "veryfast", f"{name}-params": params}
    packets = []
    with av.open(clip) as container:
        for number, frame in enumerate(itertools.islice(container.decode(video=0), 3 * RATE)):
            frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, 0
            packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def measure(
    feed: list[bytes],
    receiver: Receiver,
    soak: Visitors | None,
    arguments: argparse.Namespace,
    tree: Path,
) -> np.ndarray:
    """A row per frame sent: delay in ms (NaN if it never came out), memory in MB, CPU seconds."""
    port, chance = free_port(), random.Random(0)
    receiver.start()
    command = [sys.executable, "-m", "unhaze", "live", f"udp://{HOST}:{port}", "--quiet"]
    path = os.pathsep.join(str(tree / part) for part in ("stream", "kernels"))
    process = psutil.Popen(
        [*command, *receiver.options, *arguments.options],
        env=os.environ | {"PYTHONPATH": path},
        stderr=subprocess.PIPE,
        text=True,
    )
    threading.Thread(target=receiver.overhear, args=[process.stderr], daemon=True).start()
    bursts = packetise(itertools.cycle(feed), arguments.codec, limit=arguments.packet_bytes)
    out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sent, usage, first, last = [], [], None, math.inf
    started = time.perf_counter()
    try:
        for number, datagrams in enumerate(bursts):
            if first is None and ends_in_video(receiver.ends):
                first = number + SETTLING_SECONDS * RATE
                last = first + arguments.seconds * RATE
                if soak:
                    soak.start()
            if number == last:
                break
            if number % RATE == 0:
                if process.poll() is not None:
                    sys.exit("unhaze live ended early")
                now_using = process.memory_info().rss / 1e6, sum(process.cpu_times()[:2])
            time.sleep(max(0, started + number / RATE - time.perf_counter()))
            # The last frame must come out, as it identifies the others.
            loss = SOAK_LOSS if soak and number < last - 2 * RATE else 0
            for datagram in datagrams:
                last_in = time.perf_counter()
                if chance.random() >= loss:
                    out.sendto(datagram, (HOST, port))
            sent.append(last_in)
            usage.append(now_using)
        receiver.signal_losses = sum("signal lost" in line for line in receiver.messages)
        receiver.sent = sent[first:]
        time.sleep(1.5)
        if soak:
            soak.stop()
    finally:
        process.terminate()
        process.wait()
    return np.column_stack([delays(sent, receiver.ends), usage])[first:]


def frames_between(earlier: int, later: int) -> int | None:
    """None if the timestamps are not a whole number of frames apart."""
    frames = (later - earlier) % 2**32 * RATE / CLOCK_RATE
    return round(frames) if abs(frames - round(frames)) < 0.001 else None


def ends_in_video(ends: list[tuple[int, float]]) -> bool:
    """NO SIGNAL cards are off the feed's beat, and at least six frames apart."""
    return len(ends) > 1 and frames_between(ends[-2][0], ends[-1][0]) in range(1, 6)


def delays(sent: list[float], ends: list[tuple[int, float]]) -> np.ndarray:
    """The newest frame is never dropped, so the last one out is the last one in, however late.

    The output keeps the input's spacing, so timestamps identify the others from there, back to a
    stall that reset the output's clock. Each stretch before that is placed by its quickest frame.
    """
    ends = list(ends)
    while ends and not ends_in_video(ends):
        ends.pop()
    stretches = [[(0, ends[-1][1])]]
    for (earlier, arrived), (later, _) in reversed(list(itertools.pairwise(ends))):
        if step := frames_between(earlier, later):
            stretches[-1].append((stretches[-1][-1][0] - step, arrived))
        else:
            stretches.append([(0, arrived)])
    times, result, placed = np.array(sent), np.full(len(sent), np.nan), 0
    for stretch in stretches:
        back, arrived = map(np.array, zip(*stretch, strict=True))
        if stretch is stretches[0]:
            numbers = back + len(sent) - 1
        elif len(stretch) > RATE:
            latest = np.searchsorted(times, arrived - np.nanmin(result) / 1000 + 0.5 / RATE) - 1
            numbers, placed = back + (latest - back).min(), placed + 1
        else:
            continue
        known = numbers >= 0
        result[numbers[known]] = (arrived[known] - times[numbers[known]]) * 1000
    if placed:
        print(
            f"the output's clock was reset {placed} times: earlier delays may be whole frames off"
        )
    return result


def figures(rows: np.ndarray) -> tuple[float, float, float]:
    delay = rows[:, 0]
    return np.isfinite(delay).mean() * 100, *np.nanpercentile(delay, [50, 95])


def describe(label: str, rows: np.ndarray) -> None:
    share, median, p95 = figures(rows)
    cores = (rows[-1, 2] - rows[0, 2]) / (len(rows) / RATE)
    print(
        f"{label:>16}: {share:5.1f}% delivered, median {median:.1f} ms "
        f"({median * RATE / 1000:.2f} frames), 95% {p95:.1f} ms, "
        f"{rows[-1, 1]:.0f} MB, {cores:.2f} cores",
        flush=True,
    )


def judge_soak(rows: np.ndarray, visitors: Visitors, receiver: Receiver) -> list[str]:
    """Compares the second tenth of the run with the last, as the first is still warming up."""
    early, late = (np.array_split(rows, 10)[index] for index in (1, -1))
    slower = figures(late)[1] - figures(early)[1]
    larger = np.median(late[:, 1]) - np.median(early[:, 1])
    waits = 1000 * np.array(visitors.waits or [np.nan])
    print(
        f"delay {slower:+.1f} ms, memory {larger:+.1f} MB; {len(visitors.waits)} viewers had a "
        f"picture after a median of {np.median(waits):.0f} ms, and {waits.max():.0f} ms at most"
    )
    start, end = receiver.sent[0], receiver.sent[-1]
    freeze = np.diff([arrived for _, arrived in receiver.ends if start <= arrived <= end]).max()
    print(f"signal lost {receiver.signal_losses} times; the longest freeze was {freeze:.2f} s")
    if (stall := np.diff(receiver.sent).max()) > LONGEST_FREEZE_SECONDS / 2:
        print(f"the sender itself was held up for {stall:.2f} s: measure again on a quiet machine")
    checks = {
        "the signal is never lost": not receiver.signal_losses,
        f"no freeze over {LONGEST_FREEZE_SECONDS} s": freeze <= LONGEST_FREEZE_SECONDS,
        f"delay grows by <= {MOST_GROWTH_MS} ms": slower <= MOST_GROWTH_MS,
        f"memory grows by <= {MOST_GROWTH_MB} MB": larger <= MOST_GROWTH_MB,
        f"a picture within {MOST_JOINING_MS} ms of joining": waits.max() <= MOST_JOINING_MS,
        f"every viewer is served: {visitors.failures[:3]}": not visitors.failures,
    }
    return [target for target, is_met in checks.items() if not is_met]


def judge(height: int, runs: dict[str, np.ndarray]) -> list[str]:
    missed = []
    for output, rows in runs.items():
        if height in TARGETS and not TARGETS[height][1](*figures(rows)):
            missed.append(f"{output}: {TARGETS[height][0]}")
        if "rtp" in runs and figures(rows)[1] - figures(runs["rtp"])[1] > MOST_RTSP_EXTRA_MS:
            missed.append(f"{output}: median within {MOST_RTSP_EXTRA_MS} ms of RTP's")
    return missed


def run(
    feed: list[bytes], label: str, output: str, arguments: argparse.Namespace, tree: Path = ROOT
) -> tuple[np.ndarray, Visitors | None, Receiver]:
    receiver = Receiver(output)
    visitors = Visitors(receiver.port) if arguments.soak else None
    psutil.cpu_times_percent()
    rows = measure(feed, receiver, visitors, arguments, tree)
    describe(f"{label} {output}", rows)
    if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) > MOST_STOLEN_PERCENT:
        print(f"this virtual machine lost {stolen:.0f}% of its time to its host: measure again")
    for minute in range(arguments.seconds // 60 if arguments.seconds > 60 else 0):
        describe(f"minute {minute + 1}", rows[minute * 60 * RATE :][: 60 * RATE])
    return rows, visitors, receiver


def compare(feed: list[bytes], arguments: argparse.Namespace) -> list[str]:
    """By turns, so that whatever else the machine does falls on both alike."""
    archive = ["git", "-C", ROOT, "archive", arguments.against, "stream", "kernels"]
    arguments.seconds = TURN_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as tar:
            tar.extractall(folder, filter="data")
        trees = {arguments.against: Path(folder), "this tree": ROOT}
        turns = [
            [run(feed, label, "rtp", arguments, tree)[0][:, 0] for label, tree in trees.items()]
            for _ in range(TURNS)
        ]
    theirs, ours = (np.nanmedian(np.concatenate(each)) for each in zip(*turns, strict=True))
    print(f"median delay: {ours:.2f} ms, against {theirs:.2f} ms at {arguments.against}")
    return [f"median within {MOST_SLOWER_MS} ms of theirs"] * bool(ours - theirs > MOST_SLOWER_MS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--height", type=int, nargs="+")
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--clip", type=Path, default=ROOT / "demo_videos/underwater.mp4")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--output", nargs="+", choices=OUTPUTS, default=OUTPUTS)
    kind.add_argument("--soak", action="store_true")
    kind.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--codec", choices=["h264", "hevc"], default="h264")
    parser.add_argument("--packet-bytes", type=int, default=1400)
    parser.add_argument("options", nargs="*")
    arguments = parser.parse_args()
    missed = []
    for height in arguments.height or ([720] if arguments.against else [720, 1080]):
        feed, label = coded_feed(arguments.clip, height, arguments.codec), f"{height}p{RATE}"
        if arguments.soak:
            targets = judge_soak(*run(feed, label, "rtsp-tcp", arguments))
        elif arguments.against:
            targets = compare(feed, arguments)
        else:
            runs = {output: run(feed, label, output, arguments)[0] for output in arguments.output}
            targets = judge(height, runs)
        missed += [f"missed at {height}p: {target}" for target in targets]
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
