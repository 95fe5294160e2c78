"""Logs in to a camera on FFmpeg's behalf, since FFmpeg's digest knows only MD5.

FFmpeg talks RTSP or HTTP to a port on this machine, with a password made for the purpose. The relay
passes everything on, and puts the camera's own digest on the requests that carry that password.
"""

import base64
import re
import secrets
import socket
import ssl
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader
from threading import Thread
from urllib.parse import unquote

from unhaze.live.access import is_token
from unhaze.live.address import host_of, split_login
from unhaze.live.feed import SILENCE_SECONDS
from unhaze.live.sources.digest import Digest, strongest

_PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443}
SCHEMES = tuple(_PORTS)
_MOST_BYTES = 2**16
_MOST_LINES = 100


class LoginRelay:
    def __init__(self, url: str) -> None:
        self._scheme, login, self._authority, path = split_login(url)
        host, port = host_of(url)
        self._address = host, port or _PORTS[self._scheme]
        user, _, password = login.partition(":")
        self._login = [
            unquote(each.encode().decode("latin-1"), "latin-1") for each in (user, password)
        ]
        self._digest: Digest | None = None
        self._listener = socket.create_server(("127.0.0.1", 0))
        here, own_login = f"127.0.0.1:{self._listener.getsockname()[1]}", f"u:{secrets.token_hex()}"
        self._own_base = f"{self._scheme[:4]}://{here}"
        self._own_authorization = f"Basic {base64.b64encode(own_login.encode()).decode()}"
        self.url = f"{self._scheme[:4]}://{own_login}@{here}{path}"
        self._is_closed = False
        Thread(target=self._accept, name="unhaze-login", daemon=True).start()

    def close(self) -> None:
        self._is_closed = True
        # Not every system wakes a thread whose listener is closed.
        with suppress(OSError):
            socket.create_connection(self._listener.getsockname(), 1).close()

    def _accept(self) -> None:
        with self._listener, suppress(OSError):
            while not self._is_closed:
                client = self._listener.accept()[0]
                Thread(target=self._serve, args=[client], name="unhaze-login", daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError, ValueError):
            if self._is_closed:
                return
            with self._connect() as camera, client.makefile("rb") as requests:
                for each in (client, camera):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                back = Thread(target=self._answer, args=[camera, client], name="unhaze-login")
                back.daemon = True
                back.start()
                try:
                    for head in _heads(requests, camera):
                        _send_head(camera, self._signed(head))
                        _pass_on(requests, camera, _length_of(head))
                finally:
                    camera.shutdown(socket.SHUT_RDWR)

    def _connect(self) -> socket.socket:
        camera = socket.create_connection(self._address, SILENCE_SECONDS)
        if self._scheme.endswith("s"):
            # FFmpeg has just reached this camera by its own rules, which take any certificate.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            camera = context.wrap_socket(camera, server_hostname=self._address[0])
        camera.settimeout(None)
        return camera

    def _answer(self, camera: socket.socket, client: socket.socket) -> None:
        with suppress(OSError, ValueError), camera.makefile("rb") as answers:
            for head in _heads(answers, client):
                if head[0].split()[1:2] == ["401"]:
                    self._digest = strongest(_values(head, "www-authenticate"))
                    head = [
                        *_without(head, "www-authenticate"),
                        'WWW-Authenticate: Basic realm="u"',
                    ]
                _send_head(client, head)
                _pass_on(answers, client, None if head[0].startswith("HTTP") else _length_of(head))
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    def _signed(self, head: list[str]) -> list[str]:
        method, uri, version = head[0].split(" ", 2)
        uri = uri.replace(self._own_base, f"{self._scheme}://{self._authority}", 1)
        lines = [f"{method} {uri} {version}", *_without(head[1:], "authorization|host")]
        if version.startswith("HTTP"):
            lines.append(f"Host: {self._authority}")
        offered, digest = "".join(_values(head, "authorization")), self._digest
        if digest and is_token(offered, self._own_authorization):
            user, password = self._login
            lines.append(f"Authorization: {digest.authorization(user, password, method, uri)}")
        return lines


def _heads(stream: BufferedReader, other_side: socket.socket) -> Iterator[list[str]]:
    """The lines of each message's head. RTP packets between messages are passed on."""
    while start := stream.peek(1)[:1]:
        if start == b"$":
            prefix = stream.read(4)
            other_side.sendall(prefix + stream.read(int.from_bytes(prefix[2:])))
            continue
        lines: list[str] = []
        while line := stream.readline(_MOST_BYTES).decode("latin-1").rstrip("\r\n"):
            lines.append(line)
            if len(lines) > _MOST_LINES:
                raise ValueError("the head is too long")
        if lines:
            yield lines


def _send_head(to: socket.socket, head: list[str]) -> None:
    to.sendall("\r\n".join([*head, "", ""]).encode("latin-1"))


def _pass_on(stream: BufferedReader, to: socket.socket, count: int | None) -> None:
    """With no count, everything up to the end."""
    while count != 0 and (data := stream.read1(min(count or _MOST_BYTES, _MOST_BYTES))):
        to.sendall(data)
        count = count and count - len(data)


def _length_of(head: list[str]) -> int:
    return max(0, int(next(iter(_values(head, "content-length")), "0")))


def _values(head: list[str], name: str) -> list[str]:
    return [line.partition(":")[2].strip() for line in head if re.match(rf"(?i){name}\s*:", line)]


def _without(head: list[str], names: str) -> list[str]:
    return [line for line in head if not re.match(rf"(?i)(?:{names})\s*:", line)]
