"""Senders and receivers for live tests: real codecs over real sockets on 127.0.0.1.

Each picture shows its own number, so a test can tell exactly which ones came through.
"""

import contextlib
import itertools
import random
import socket
import struct
import threading
import time
from fractions import Fraction
from functools import cache

import av
import numpy as np

HOST = "127.0.0.1"
SIZE = (160, 96)
RATE = 30
TIMEOUT = 180
"""Only ends a test that hangs: it must outlast any compiling on a busy machine."""
_BITS = 8
_PORTS_PER_PROCESS = 200


def is_free(port, kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
        return True


def _own_ports():
    """Below those that systems hand out, in a block that this process claims by holding a port."""
    for first in range(21_000, 31_000, _PORTS_PER_PROCESS):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
            try:
                claim.bind((HOST, first))
            except OSError:
                continue
            yield from itertools.cycle(range(first + 2, first + _PORTS_PER_PROCESS, 2))


_ports = _own_ports()


def free_port():
    """An even port that nothing else will take, for TCP or for UDP. RTCP may have the next."""
    return next(
        port
        for port in _ports
        if is_free(port) and is_free(port + 1) and is_free(port, socket.SOCK_STREAM)
    )


def wait_for(condition, timeout=TIMEOUT):
    deadline = time.perf_counter() + timeout
    while not (result := condition()):
        assert time.perf_counter() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def numbered_frame(number, size=SIZE):
    """A hazy, moving texture under a row of dark and bright cells that spell the number."""
    width, height = size
    y, x = np.mgrid[:height, :width]
    texture = np.sin((x + 3 * number) / 5) * np.cos(y / 7) * y / height
    rgb = (np.array([130, 150, 165]) + 45 * texture[..., None]).astype(np.uint8)
    rgb[: height // 4] = np.where(number >> (x[0] * _BITS // width) & 1, 225, 30)[:, None]
    return av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(format="yuv420p")


def number_of(picture):
    if isinstance(picture, av.VideoFrame):
        plane = picture.planes[0]
        luma = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]
    else:
        luma = picture[..., 1]
    height, width = luma.shape
    cells = luma[height // 8, (2 * np.arange(_BITS) + 1) * width // (2 * _BITS)]
    return sum(1 << bit for bit, level in enumerate(cells) if level > 128)


@cache
def coded_pictures(codec="h264", size=SIZE, count=60, keyframe_every=10, slices=1):
    """Annex B access units with parameter sets on each keyframe, as an ROV's camera sends them."""
    encoder = av.CodecContext.create({"h264": "libx264", "hevc": "libx265"}[codec], "w")
    encoder.width, encoder.height = size
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, RATE), 1
    params = f"keyint={keyframe_every}:scenecut=0:open-gop=0:repeat-headers=1"
    params += f":slices={slices}" * (slices > 1)
    encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "16"} | (
        {"x264-params": params} if codec == "h264" else {"x265-params": params + ":log-level=none"}
    )
    packets = []
    for number in range(count):
        frame = numbered_frame(number, size)
        frame.pts = number
        packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def write_clip(
    path, count=15, size=SIZE, codec="libx264", rate=RATE, pix_fmt="yuv420p", pixel_aspect=None
):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate, width=size[0], height=size[1], pix_fmt=pix_fmt)
        if pixel_aspect:
            stream.codec_context.sample_aspect_ratio = pixel_aspect
        for number in range(count):
            frame = numbered_frame(number, size)
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def read_clip(path):
    with av.open(f"file:{path}") as container:
        frames = []
        # A killed recording may end in half a packet.
        with contextlib.suppress(av.InvalidDataError):
            frames.extend(container.decode(video=0))
        return frames


def nal_units(picture):
    return [nal.rstrip(b"\0") for nal in picture.split(b"\0\0\1")[1:]]


def payloads(picture, codec="h264", limit=300):
    for nal in nal_units(picture):
        if len(nal) <= limit:
            yield nal
            continue
        if codec == "h264":
            header, kind, body = bytes([nal[0] & 0xE0 | 28]), nal[0] & 0x1F, nal[1:]
        else:
            header, kind, body = bytes([49 << 1, nal[1]]), nal[0] >> 1, nal[2:]
        for start in range(0, len(body), limit):
            flags = 0x80 * (start == 0) | 0x40 * (start + limit >= len(body))
            yield header + bytes([flags | kind]) + body[start : start + limit]


def rtp(payload, sequence, timestamp, marker=True, sender=1, flags=0x80, payload_type=96):
    kind = marker << 7 | payload_type
    return struct.pack("!BBHII", flags, kind, sequence % 2**16, timestamp % 2**32, sender) + payload


def packetise(pictures, codec="h264", sequence=0, timestamp=0, sender=1, limit=300):
    """Yield a list of datagrams for each picture."""
    for index, picture in enumerate(pictures):
        parts = list(payloads(picture, codec, limit))
        stamp = timestamp + index * 90_000 // RATE
        yield [
            rtp(part, sequence + place, stamp, place == len(parts) - 1, sender)
            for place, part in enumerate(parts)
        ]
        sequence += len(parts)


class Peer:
    """Something that runs on a thread, and can be stopped and started again."""

    _thread = None

    def start(self):
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self.run, daemon=True)
        self._thread.start()
        return self

    def stop(self):
        if self._thread:
            self.stopping.set()
            self._thread.join()

    def beats(self):
        started = time.perf_counter()
        for beat in itertools.count():
            if self.stopping.wait(max(0, started + beat / RATE - time.perf_counter())):
                return
            yield beat

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()


class RtpSender(Peer):
    """Sends 60 numbered pictures round and round. Each start is a new sender, as after a reboot."""

    def __init__(self, port, codec="h264", size=SIZE):
        self.port, self.codec, self.size = port, codec, size
        self.sent, self.last_number = 0, None
        self._random = random.Random(port)

    def run(self):
        pictures = itertools.cycle(coded_pictures(self.codec, self.size))
        origins = [self._random.getrandbits(bits) for bits in (16, 32, 32)]
        bursts = packetise(pictures, self.codec, *origins)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
            for beat, datagrams in zip(self.beats(), bursts, strict=False):
                for datagram in datagrams:
                    out.sendto(datagram, (HOST, self.port))
                self.sent, self.last_number = self.sent + 1, beat % 60


class TransportStreamSender(Peer):
    def __init__(self, port, container="mpegts", scheme="udp", codec="h264", size=SIZE):
        self.codec, self.pictures = codec, coded_pictures(codec, size)
        self.url, self.container = f"{scheme}://{HOST}:{port}", container

    def run(self):
        with av.open(self.url, "w", self.container) as container:
            stream = container.add_mux_stream(self.codec, width=SIZE[0], height=SIZE[1])
            for beat, data in zip(self.beats(), itertools.cycle(self.pictures), strict=False):
                packet = av.Packet(len(data))
                packet.update(data)
                packet.stream, packet.time_base = stream, Fraction(1, RATE)
                packet.pts = packet.dts = beat
                packet.is_keyframe = beat % 10 == 0
                container.mux(packet)


@cache
def jpegs():
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.width, encoder.height = SIZE
    encoder.pix_fmt = "yuvj422p"
    return [bytes(encoder.encode(numbered_frame(number))[0]) for number in range(60)]


class MjpegServer(Peer):
    """Serves one viewer at a time. With a `status` other than 200 it only refuses."""

    def __init__(self, port, status="200 OK"):
        self.port, self.status = port, status

    def run(self):
        with socket.create_server((HOST, self.port)) as server:
            server.settimeout(0.05)
            while not self.stopping.is_set():
                with contextlib.suppress(OSError), server.accept()[0] as client:
                    client.recv(4096)
                    self._serve(client)

    def _serve(self, client):
        kind = "Content-Type: multipart/x-mixed-replace; boundary=frame"
        client.sendall(f"HTTP/1.0 {self.status}\r\n{kind}\r\n\r\n".encode())
        pictures = itertools.cycle(jpegs()) if self.status == "200 OK" else []
        for _, jpeg in zip(self.beats(), pictures, strict=False):
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            client.sendall(head.encode() + jpeg + b"\r\n")
