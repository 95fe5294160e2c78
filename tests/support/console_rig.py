"""A live pipeline with its console, fed over RTP on 127.0.0.1, and small clients for it."""

import io
import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from support.live_peers import HOST, SIZE, TIMEOUT, RtpSender, free_port, number_of, wait_for
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sources.choose import open_source
from unhaze.web.console import Console

TOKEN = "k3Vq8xTz-7mWd2Rb"


class Rig:
    def __init__(self, host=HOST, size=SIZE, source=None, sending=True, token=None, waits=True):
        port = free_port()
        self.sender = RtpSender(port, size=size)
        self.session = LiveSession(open_source(source or f"udp://{HOST}:{port}"), Settings())
        self.host, self.port, self.token = host, free_port(), token
        self.serve()
        self.session.start()
        if waits:
            wait_for(self.session.ready.is_set)
        if sending and not source:
            self.sender.start()
            wait_for(lambda: self.console.gallery.newest)

    def serve(self):
        self.console = Console(f"{self.host}:{self.port}", self.session, self.token)
        self.query = urlsplit(self.console.url).query
        self.url = f"http://{HOST}:{self.port}/?{self.query}"
        self.session.add_sink(self.console)

    def fall_silent(self):
        """Stop the sender, and wait until its last frame has reached the console."""
        self.sender.stop()
        gallery, last = self.console.gallery, self.sender.last_number
        wait_for(lambda: number_of(gallery.newest.restored.original.frame) == last)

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

    def control(self, name, body=None):
        """The answer of a control route that succeeds."""
        text = None if body is None else json.dumps(body)
        headers = {"Content-Type": "application/json"} if text else {}
        code, answer = self.ask(f"/api/{name}", "POST", text, headers)
        assert code == 200, answer
        return json.loads(answer)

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
