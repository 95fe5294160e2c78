"""Run live sources and sessions inside a test, and keep what comes out."""

import itertools
import subprocess
import sys
import threading
import time

from support import live_limits
from support.live_peers import RATE, SIZE, Peer, coded_pictures, number_of, numbered_frame, wait_for
from unhaze.live.decoding import new_decoder
from unhaze.live.feed import Unit
from unhaze.live.normalising import Normaliser
from unhaze.live.sinks.served import ServedStream, Streaming, open_server
from unhaze.live.sources.source import FeedSource
from unhaze.media.protocols import Captured, Restored


class Reader(Peer):
    """Takes a source's frames on a thread."""

    def __init__(self, source):
        self.source = source if hasattr(source, "frames") else FeedSource(source)
        self.captured, self.notices, self.error = [], [], None
        self.source.notify = self.notices.append

    def run(self):
        try:
            for captured in self.source.frames(self.stopping):
                self.captured.append(captured)
        except Exception as error:
            self.error = error

    def more(self, count):
        """Wait for so many frames beyond those that have come."""
        start = len(self.captured)
        wait_for(lambda: len(self.captured) >= start + count or self.error)
        if self.error:
            raise self.error
        return self.captured[start : start + count]


class Collector:
    """A sink that keeps everything."""

    name = "collector"

    def __init__(self, depth=1):
        self.depth, self.restored, self.closed = depth, [], threading.Event()

    def write(self, restored):
        self.restored.append(restored)

    def close(self):
        self.closed.set()

    def more(self, count):
        start = len(self.restored)
        wait_for(lambda: len(self.restored) >= start + count)
        return self.restored[start : start + count]


class Script:
    """A feed with no clock: each of its units comes once `sink` has taken a frame for the last."""

    name = "script"

    def __init__(self, units, sink):
        self._units, self._sink = units, sink
        self.finished = threading.Event()

    def units(self, stop):
        for unit in self._units:
            taken = len(self._sink.restored)
            yield unit
            wait_for(lambda taken=taken: len(self._sink.restored) > taken)
        self.finished.set()
        stop.wait()


class Feeder(Peer):
    """Writes numbered frames to a sink at video rate, as a session would."""

    def __init__(self, sink, size=SIZE):
        self.sink, self.size, self.written = sink, size, 0

    def run(self):
        try:
            for beat in self.beats():
                self.sink.write(restored(beat % 60, beat / RATE, self.size))
                self.written += 1
        finally:
            self.sink.close()


def served_alone(address, token, is_live):
    server = open_server("--serve-rtsp", address, token)
    return ServedStream(server, is_live, Streaming(), owns_server=True)


def restored(number, seconds, size=SIZE):
    frame = Normaliser()(numbered_frame(number, size))
    return Restored(frame, Captured(frame, seconds, time.perf_counter()))


def coded_units(count, size=SIZE, arrived=0.0):
    """The first pictures of a new sender, arriving on the beat."""
    decoder = new_decoder("h264")
    return [
        Unit("h264", decoder, data, n % 10 == 0, n / RATE, arrived + n / RATE, new_clock=n == 0)
        for n, data in enumerate(coded_pictures("h264", size)[:count])
    ]


def numbers(items):
    return [number_of(getattr(item, "frame", item)) for item in items]


def in_step(items):
    """The share of frames that directly follow the one before."""
    found = numbers(items)
    steps = [(later - earlier) % 60 for earlier, later in itertools.pairwise(found)]
    return steps.count(1) / len(steps)


class Command:
    """`unhaze live` or `serve` as a process, with its limits lifted and its messages in a file."""

    def __init__(self, folder, *arguments, enforce="", command="live"):
        self._log = folder / "messages.txt"
        command = [
            sys.executable,
            "-P",
            live_limits.__file__,
            enforce,
            command,
            *map(str, arguments),
        ]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    @property
    def messages(self):
        return self._log.read_text()

    def wait_until_it_says(self, words):
        wait_for(lambda: words in self.messages or self.process.poll() is not None)
        assert words in self.messages

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
