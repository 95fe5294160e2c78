"""Clips that beep as pictures 0, 30, 60... appear, and the measure of how well the two agree."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from fractions import Fraction

import av
import numpy as np
import pytest

from support.live_peers import RATE, SIZE, number_of, numbered_frame

IN_STEP = 0.04


def beeping(start, count, rate):
    seconds = (start + np.arange(count)) / rate
    samples = 0.5 * np.sin(2 * np.pi * 1000 * seconds) * (seconds % 1 < 0.2)
    frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
    frame.rate, frame.pts, frame.time_base = rate, start, Fraction(1, rate)
    return frame


def write_beeping_clip(path, seconds=4, codec="aac", rate=48_000, video="libx264"):
    with av.open(str(path), "w") as container:
        pictures = container.add_stream(video, RATE, width=SIZE[0], height=SIZE[1])
        pictures.gop_size = 10
        if video == "libx264":
            pictures.options = {"tune": "zerolatency", "x264-params": "repeat-headers=1"}
        sound = container.add_stream(codec, rate, layout="mono")
        for number in range(seconds * RATE):
            frame = numbered_frame(number % 60)
            frame.pts = number
            container.mux(pictures.encode(frame))
            start, end = (n * rate // RATE for n in (number, number + 1))
            container.mux(sound.encode(beeping(start, end - start, rate)))
        container.mux(pictures.encode(None) + sound.encode(None))
    return path


def sound_codec(path):
    with av.open(path) as container:
        return next((s.codec_context.codec.canonical_name for s in container.streams.audio), None)


def sound_packets(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size]


def beeps(path, by_count=False):
    """When each begins: by the stamps, or by counting samples as some players do."""
    times, levels, counted = [], [], None
    with av.open(path) as container, suppress(av.InvalidDataError):
        planar = av.AudioResampler("fltp", "mono")
        for frame in container.decode(audio=0):
            counted = frame.time if counted is None else counted
            start, frame.pts = counted if by_count else frame.time, None
            times.append(start + np.arange(frame.samples) / frame.rate)
            levels += [each.to_ndarray()[0] for each in planar.resample(frame)]
            counted += frame.samples / frame.rate
    loud = np.concatenate(times)[np.abs(np.concatenate(levels)) > 0.2]
    return loud[np.diff(loud, prepend=-9) > 0.3]


def lags(path, by_count=False):
    """How late each beep is, against the picture that is nearest in time.

    The beep of the first half second is left out, since the file may begin in the middle of it.
    """
    with av.open(path) as container:
        shown = []
        with suppress(av.InvalidDataError):
            shown.extend((frame.time, number_of(frame)) for frame in container.decode(video=0))
    found = []
    for beep in beeps(path, by_count):
        time, number = min(shown, key=lambda each: abs(each[0] - beep))
        if beep > shown[0][0] + 0.5 and abs(time - beep) < 0.05:
            found.append((beep - time + number / RATE + 0.5) % 1 - 0.5)
    return found


def assert_in_step(path, least=2, by_count=False):
    found = lags(path, by_count)
    assert len(found) >= least
    assert max(map(abs, found)) <= IN_STEP, found


@contextmanager
def ffmpeg(arguments, folder):
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    command = f"ffmpeg -nostdin -v error {arguments}".split()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def mediamtx(folder, port, source):
    """Serves /relay over RTSP on 127.0.0.1, with its other protocols off."""
    if not shutil.which("mediamtx"):
        pytest.skip("MediaMTX is not installed")
    lines = [f"rtspAddress: 127.0.0.1:{port}", "rtspTransports: [tcp]", "logLevel: warn"]
    lines += ["paths:", "  relay:", f"    source: {source}", "    rtspTransport: tcp"]
    (folder / "mediamtx.yml").write_text("\n".join(lines))
    # In the environment, a version ignores the names that it does not know.
    off = {f"MTX_{name}": "no" for name in ("RTMP", "HLS", "WEBRTC", "SRT", "MOQ")}
    with subprocess.Popen(
        ["mediamtx", "mediamtx.yml"], cwd=folder, env=os.environ | off
    ) as process:
        try:
            yield f"rtsp://127.0.0.1:{port}/relay"
        finally:
            process.kill()
