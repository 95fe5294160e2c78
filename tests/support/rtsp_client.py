"""The least of an RTSP viewer, for tests and benchmarks that need to see single packets."""

import itertools
import socket

from support.live_peers import HOST, TIMEOUT
from unhaze.live.rtp.reports import parse_report


class RtspClient:
    def __init__(self, port, receive_buffer=None, name="unhaze"):
        self.url = f"rtsp://{HOST}:{port}/{name}"
        self.connection = socket.socket()
        if receive_buffer:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.connection.settimeout(TIMEOUT)
        self.connection.connect((HOST, port))
        self.stream = self.connection.makefile("rb")
        self.datagrams = None
        self._numbers = itertools.count(1)

    def send(self, method, *headers):
        lines = [f"{method} {self.url} RTSP/1.0", f"CSeq: {next(self._numbers)}", *headers, "", ""]
        self.connection.sendall("\r\n".join(lines).encode())

    def ask(self, method, *headers):
        """The code of an answer that has no body."""
        self.send(method, *headers)
        code = int(self.stream.readline().split()[1])
        while self.stream.readline().strip():
            pass
        return code

    def play(self, transport="tcp"):
        offer = "RTP/AVP/TCP;unicast;interleaved=0-1"
        if transport == "udp":
            self.datagrams = socket.socket(type=socket.SOCK_DGRAM)
            self.datagrams.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
            self.datagrams.settimeout(TIMEOUT)
            self.datagrams.bind((HOST, 0))
            port = self.datagrams.getsockname()[1]
            offer = f"RTP/AVP;unicast;client_port={port}-{port}"
        assert self.ask("SETUP", f"Transport: {offer}") == 200
        assert self.ask("PLAY") == 200
        return self

    def packet(self):
        """Empty once the server has hung up."""
        while parse_report(packet := self.packet_or_report()):
            pass
        return packet

    def packet_or_report(self):
        if self.datagrams:
            return self.datagrams.recv(2048)
        return self.stream.read(int.from_bytes(self.stream.read(4)[2:]))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for each in filter(None, [self.stream, self.connection, self.datagrams]):
            each.close()
