"""Delay of `unhaze live`, RTP to RTP on 127.0.0.1: a frame's last packet in to its last one out.

    python benchmarks/live_latency.py                                720p30 and 1080p30
    python benchmarks/live_latency.py --height 180 --seconds 1200    minute by minute

Options after `--` go to `unhaze live`. The feed is a demo clip coded like an ROV's: H.264 with
no B-frames and a keyframe every second, at 10 Mbit/s for 1080p. It is coded beforehand, and the
output is not decoded, so that measuring takes little from the machine.
"""

import argparse
import itertools
import socket
import sys
import threading
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.live_peers import HOST, RATE, free_port, packetise  # noqa: E402
from unhaze.live.rtp.packet import CLOCK_RATE, parse  # noqa: E402

BITS_PER_PIXEL_SECOND = 10e6 / (1920 * 1080)
SETTLING_SECONDS = 2
MOST_STOLEN_PERCENT = 3
TARGETS = {
    720: ("median <= 25 ms, 95% <= 50 ms", lambda share, p50, p95: p50 <= 25 and p95 <= 50),
    1080: (">= 98% delivered, median <= 45 ms", lambda share, p50, _: share >= 98 and p50 <= 45),
}


def coded_feed(clip: Path, height: int) -> list[bytes]:
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height = height * 16 // 9, height
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, RATE)
    encoder.bit_rate = round(BITS_PER_PIXEL_SECOND * encoder.width * height)
    encoder.thread_count = 1
    encoder.options = {"preset": "veryfast", "x264-params": f"keyint={RATE}:bframes=0:scenecut=0"}
    packets = []
    with av.open(clip) as container:
        for number, frame in enumerate(itertools.islice(container.decode(video=0), 3 * RATE)):
            frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, 0
            packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


class Receiver(threading.Thread):
    """Notes when the last packet of each frame comes."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.ends: list[tuple[int, float]] = []
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind((HOST, 0))
        self.port = self._socket.getsockname()[1]

    def run(self) -> None:
        while True:
            packet = parse(self._socket.recv(2048), time.monotonic())
            if packet and packet.marker:
                self.ends.append((packet.timestamp, packet.arrived))


def measure(feed: list[bytes], seconds: int, options: list[str]) -> np.ndarray:
    """A row per frame sent: delay in ms (NaN if it never came out), memory in MB, CPU seconds."""
    port, receiver = free_port(), Receiver()
    receiver.start()
    command = [sys.executable, "-m", "unhaze", "live", f"udp://{HOST}:{port}", "--quiet"]
    process = psutil.Popen([*command, "-o", f"rtp://{HOST}:{receiver.port}", *options])
    out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sent, usage, first = [], [], None
    started = time.monotonic()
    try:
        for number, datagrams in enumerate(packetise(itertools.cycle(feed), limit=1400)):
            if first is None and receiver.ends:
                first = number + SETTLING_SECONDS * RATE
            if first is not None and number == first + seconds * RATE:
                break
            if number % RATE == 0:
                if process.poll() is not None:
                    sys.exit("unhaze live ended early")
                now_using = process.memory_info().rss / 1e6, sum(process.cpu_times()[:2])
            time.sleep(max(0, started + number / RATE - time.monotonic()))
            for datagram in datagrams:
                last_in = time.monotonic()
                out.sendto(datagram, (HOST, port))
            sent.append(last_in)
            usage.append(now_using)
        time.sleep(1.5)
    finally:
        process.terminate()
        process.wait()
    return np.column_stack([delays(sent, receiver.ends), usage])[first:]


def delays(sent: list[float], ends: list[tuple[int, float]]) -> np.ndarray:
    """The newest frame is never dropped, so the last one out is the last one in, however late.

    The output keeps the input's spacing, so timestamps identify the others from there.
    """
    result = np.full(len(sent), np.nan)
    last_timestamp = ends[-1][0]
    for timestamp, arrived in ends:
        frames_back = (last_timestamp - timestamp) % 2**32 * RATE / CLOCK_RATE
        number = len(sent) - 1 - round(frames_back)
        if abs(frames_back - round(frames_back)) < 0.01 and number >= 0:
            result[number] = (arrived - sent[number]) * 1000
    if unmatched := len(ends) - np.isfinite(result).sum():
        print(
            f"{unmatched} frames came out but count as missing: a stall of over half a second "
            "resets the output's clock, and frames from before it cannot be identified"
        )
    return result


def figures(rows: np.ndarray) -> tuple[float, float, float]:
    delay = rows[:, 0]
    return np.isfinite(delay).mean() * 100, *np.nanpercentile(delay, [50, 95])


def describe(label: str, rows: np.ndarray) -> None:
    share, median, p95 = figures(rows)
    cores = (rows[-1, 2] - rows[0, 2]) / (len(rows) / RATE)
    print(
        f"{label:>10}: {share:5.1f}% delivered, median {median:.1f} ms "
        f"({median * RATE / 1000:.2f} frames), 95% {p95:.1f} ms, "
        f"{rows[-1, 1]:.0f} MB, {cores:.2f} cores",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--height", type=int, nargs="+", default=[720, 1080])
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--clip", type=Path, default=ROOT / "demo_videos/underwater.mp4")
    parser.add_argument("options", nargs="*")
    arguments = parser.parse_args()
    missed = []
    for height in arguments.height:
        feed = coded_feed(arguments.clip, height)
        psutil.cpu_times_percent()
        rows = measure(feed, arguments.seconds, arguments.options)
        describe(f"{height}p{RATE}", rows)
        if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) > MOST_STOLEN_PERCENT:
            print(f"this virtual machine lost {stolen:.0f}% of its time to its host: measure again")
        for minute in range(arguments.seconds // 60 if arguments.seconds > 60 else 0):
            describe(f"minute {minute + 1}", rows[minute * 60 * RATE :][: 60 * RATE])
        if height in TARGETS and not TARGETS[height][1](*figures(rows)):
            missed.append(f"missed at {height}p: {TARGETS[height][0]}")
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
