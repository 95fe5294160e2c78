"""Network cameras that ask for a digest, stall, or change their codec. All are on 127.0.0.1."""

import hashlib
import itertools
import socket
import threading
import time
from contextlib import suppress
from urllib.request import parse_http_list, parse_keqv_list

from support.live_peers import HOST, RATE, Peer, coded_pictures, jpegs, packetise


class _Camera(Peer):
    def __init__(self, port, algorithms=(), password="", qop=False):
        self.port, self.connections = port, 0
        self._algorithms, self._password, self._qop = algorithms, password, qop
        self._listener = socket.create_server((HOST, port))

    def run(self):
        with self._listener as listener:
            listener.settimeout(0.05)
            while not self.stopping.is_set():
                with suppress(TimeoutError):
                    peer = listener.accept()[0]
                    self.connections += 1
                    threading.Thread(target=self._talk, args=[peer], daemon=True).start()

    def _talk(self, peer):
        with peer, peer.makefile("rb") as stream, suppress(OSError):
            while start := stream.read(1):
                if start == b"$":
                    stream.read(int.from_bytes(stream.read(3)[1:]))
                    continue
                method, uri, version = (start + stream.readline()).decode().split()
                lines = iter(lambda: stream.readline().decode().strip(), "")
                fields = dict(line.partition(": ")[::2] for line in lines)

                def answer(status, *head, body=b"", version=version, fields=fields):
                    head += (f"CSeq: {fields.get('CSeq')}", f"Content-Length: {len(body)}", "", "")
                    peer.sendall("\r\n".join([f"{version} {status}", *head]).encode() + body)

                if method == "OPTIONS" or self._admits(
                    method, uri, fields.get("Authorization", "")
                ):
                    self.serve(peer, method, answer)
                else:
                    offer = 'WWW-Authenticate: Digest realm="a, b", nonce="n1"'
                    offer += ', qop="auth"' * self._qop
                    answer(
                        "401 Unauthorized", *(f"{offer}, algorithm={a}" for a in self._algorithms)
                    )
                if version.startswith("HTTP"):
                    return

    def _admits(self, method, uri, authorization):
        """As some real cameras do, it takes only the strongest of the hashes that it offers."""
        if not self._algorithms or not authorization.startswith("Digest "):
            return not self._algorithms
        given = parse_keqv_list(parse_http_list(authorization.removeprefix("Digest ")))
        function = hashlib.sha256 if "SHA-256" in self._algorithms else hashlib.md5

        def digest(*parts):
            return function(":".join(parts).encode()).hexdigest()

        middle = [given.get("nc", ""), given.get("cnonce", ""), "auth"] * self._qop
        secret = digest("admin", "a, b", self._password)
        is_ours = uri.startswith((f"rtsp://{HOST}:{self.port}/", "/"))
        return is_ours and given["response"] == digest(secret, "n1", *middle, digest(method, uri))


class RtspCamera(_Camera):
    """While `flowing` is clear it sends nothing, and afterwards all that it owes, in a burst."""

    codec = "h264"
    refuses_its_sound = False

    def start(self):
        self.flowing = threading.Event()
        self.flowing.set()
        return super().start()

    def serve(self, peer, method, answer):
        if method == "DESCRIBE":
            name = {"h264": "H264", "hevc": "H265"}[self.codec]
            sdp = f"v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 {name}/90000\r\na=control:v\r\n"
            sdp += "m=audio 0 RTP/AVP 0\r\na=control:a\r\n" * self.refuses_its_sound
            self._setups = 0
            answer("200 OK", "Content-Type: application/sdp", body=sdp.encode())
        elif method == "SETUP" and self._setups:
            answer("500 Internal Server Error")
        elif method == "SETUP":
            self._setups += 1
            answer("200 OK", "Session: 1", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1")
        else:
            answer("200 OK", "Session: 1")
            if method == "PLAY":
                threading.Thread(target=self._play, args=[peer], daemon=True).start()

    def _play(self, peer):
        sequence = 0
        with suppress(OSError):
            for beat in self.beats():
                while not (self.flowing.wait(0.05) or self.stopping.is_set()):
                    pass
                picture, stamp = coded_pictures(self.codec)[beat % 60], beat * 90_000 // RATE
                (packets,) = packetise([picture], self.codec, sequence, stamp)
                sequence += len(packets)
                peer.sendall(b"".join(b"$\0" + len(p).to_bytes(2) + p for p in packets))


class SnapshotCamera(_Camera):
    """Gives one JPEG for each request."""

    def start(self):
        self.asked_at, self._pictures = [], itertools.cycle(jpegs())
        return super().start()

    def serve(self, peer, method, answer):
        self.asked_at.append(time.perf_counter())
        answer("200 OK", "Content-Type: image/jpeg", body=next(self._pictures))
