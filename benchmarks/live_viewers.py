"""The receiving ends of `live_latency.py`."""

import random
import socket
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from support.live_peers import HOST, free_port
from support.rtsp_client import RtspClient
from unhaze.live.rtp.packet import parse

KEEP_ALIVE_SECONDS = 20
VISITORS = 4
LONGEST_VISIT_SECONDS = 10


def connected(port: int, receive_buffer: int | None = None) -> RtspClient:
    while True:
        with suppress(ConnectionRefusedError):
            return RtspClient(port, receive_buffer)
        time.sleep(0.1)


class Receiver(threading.Thread):
    """Notes when the last packet of each frame comes, by "rtp", "rtsp-tcp" or "rtsp-udp"."""

    def __init__(self, output: str) -> None:
        super().__init__(daemon=True)
        self.ends: list[tuple[int, float]] = []
        self.messages: list[str] = []
        self.signal_losses = 0
        self.sent: list[float] = []
        """When each frame that counts was sent."""
        self.port = free_port()
        self._transport = output.partition("-")[2]
        rtp = ["-o", f"rtp://{HOST}:{self.port}"]
        self.options = ["--serve-rtsp", str(self.port)] if self._transport else rtp

    def run(self) -> None:
        with suppress(OSError):
            for data in self._served() if self._transport else self._pushed():
                packet = parse(data, time.perf_counter())
                if packet and packet.marker:
                    self.ends.append((packet.timestamp, packet.arrived))

    def overhear(self, lines: Iterable[str]) -> None:
        """Keep what unhaze says, and pass it on."""
        for line in lines:
            self.messages.append(line)
            sys.stderr.write(line)

    def _pushed(self):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port:
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
            port.bind((HOST, self.port))
            while True:
                yield port.recv(2048)

    def _served(self):
        with connected(self.port) as client:
            client.play(self._transport)
            spoke = time.perf_counter()
            while data := client.packet():
                yield data
                if client.datagrams and time.perf_counter() - spoke > KEEP_ALIVE_SECONDS:
                    client.ask("GET_PARAMETER")
                    spoke = time.perf_counter()


class Visitors:
    """Viewers that come and go, by TCP and by UDP. Some stall, and half leave with no goodbye."""

    def __init__(self, port: int) -> None:
        self.waits: list[float] = []
        """Seconds from connecting until a whole picture had come."""
        self.failures: list[Exception] = []
        self._port = port
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._come_and_go, args=[random.Random(seed)], daemon=True)
            for seed in range(VISITORS)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _come_and_go(self, chance: random.Random) -> None:
        while not self._stop.wait(chance.uniform(0, LONGEST_VISIT_SECONDS)):
            try:
                self._visit(chance.choice(["tcp", "udp", "stalled"]), chance)
            except Exception as error:
                self.failures.append(error)

    def _visit(self, kind: str, chance: random.Random) -> None:
        came = time.perf_counter()
        leaves = came + chance.uniform(0, LONGEST_VISIT_SECONDS)
        with RtspClient(self._port, 4096 if kind == "stalled" else None) as client:
            client.play("udp" if kind == "udp" else "tcp")
            if kind == "stalled":
                self._stop.wait(leaves - came)
            else:
                while not parse(client.packet(), 0).marker:
                    pass
                self.waits.append(time.perf_counter() - came)
                while time.perf_counter() < leaves and not self._stop.is_set():
                    client.packet()
            if chance.random() < 0.5:
                client.send("TEARDOWN")
