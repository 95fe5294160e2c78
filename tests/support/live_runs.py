"""Run live sources and sessions inside a test, and keep what comes out."""

import itertools
import socket
import subprocess
import sys
import threading
import time

from support.live_peers import HOST, RATE, SIZE, Peer, number_of, numbered_frame, wait_for
from unhaze.sinks.protocol import Restored
from unhaze.sources.live.decoding import Normaliser
from unhaze.sources.live.source import LiveSource
from unhaze.sources.protocol import Captured


class Reader(Peer):
    """Takes a source's frames on a thread."""

    def __init__(self, source):
        self.source = source if isinstance(source, LiveSource) else LiveSource(source)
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


def restored(number, seconds, size=SIZE):
    frame = Normaliser()(numbered_frame(number, size))
    return Restored(frame, Captured(frame, seconds, time.monotonic()))


def numbers(items):
    return [number_of(getattr(item, "frame", item)) for item in items]


def in_step(items):
    """The share of frames that directly follow the one before."""
    found = numbers(items)
    steps = [(later - earlier) % 60 for earlier, later in itertools.pairwise(found)]
    return steps.count(1) / len(steps)


def is_free(port):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
        return True


class Command:
    """`unhaze live` as a process, with its messages in a file."""

    def __init__(self, folder, *arguments, **popen):
        self._log = folder / "messages.txt"
        command = [sys.executable, "-m", "unhaze", "live", *map(str, arguments)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, **popen)

    @property
    def messages(self):
        return self._log.read_text()

    def wait_until_it_says(self, words):
        wait_for(lambda: words in self.messages or self.process.poll() is not None, 90)
        assert words in self.messages

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
