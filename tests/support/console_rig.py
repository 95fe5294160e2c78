"""A live pipeline with its console, fed over RTP on 127.0.0.1, and small clients for it."""

import io
import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from support.live_peers import HOST, SIZE, RtpSender, free_port, wait_for
from unhaze.console import Console
from unhaze.pipeline.live.session import LiveSession
from unhaze.settings import Settings
from unhaze.sources.live.choose import open_source

TIMEOUT = 30


class Rig:
    def __init__(self, address="0", size=SIZE, source=None, sending=True):
        port = free_port()
        self.sender = RtpSender(port, size=size)
        self.session = LiveSession(open_source(source or f"udp://{HOST}:{port}"), Settings())
        self.serve(address)
        self.session.start()
        if sending and not source:
            self.sender.start()
            wait_for(lambda: self.console.feed.newest, 2 * TIMEOUT)

    def serve(self, address):
        self.console = Console(address, self.session)
        link = urlsplit(self.console.url)
        self.port, self.query = link.port, link.query
        self.url = f"http://{HOST}:{self.port}/?{self.query}"
        self.session.add_sink(self.console)

    def close(self):
        self.sender.stop()
        self.session.close()

    def open(self, path, method="GET", body=None, headers=None):
        connection = HTTPConnection(HOST, self.port, timeout=TIMEOUT)
        connection.request(method, path, body, {"Connection": "close", **(headers or {})})
        return connection.getresponse()

    def ask(self, path, method="GET", body=None, headers=None):
        """The status code and the body, which is empty for the endless stream."""
        with self.open(path, method, body, headers) as response:
            endless = response.getheader("Content-Type", "").startswith("multipart")
            return response.status, b"" if endless else response.read()

    def post(self, action, body=None):
        text = body if isinstance(body, str) else json.dumps(body or {})
        return self.ask(f"/page/local/{action}", "POST", text, {"Content-Type": "application/json"})

    def status(self):
        return json.loads(self.ask(f"/api/status?{self.query}")[1])

    def stalled_viewer(self):
        """Asks for the stream, and never reads it."""
        viewer = socket.socket()
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        viewer.connect((HOST, self.port))
        viewer.sendall(b"GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return viewer


def next_jpeg(stream):
    """The next part of an open /stream.mjpg."""
    while not (line := stream.readline()).startswith(b"Content-Length"):
        assert line, "the stream ended"
    stream.readline()
    return stream.read(int(line.split(b":")[1]))


def pixels(encoded):
    return np.asarray(Image.open(io.BytesIO(encoded)).convert("RGB"))
