"""The pair of UDP sockets that serves one track to one viewer."""

import errno
import socket
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Any

from unhaze.live.rtsp.conversation import Ports

_SEND_BUFFER_BYTES = 2**20
_ATTEMPTS = 50
_MOST_REPORTS = 16


class UdpRoute:
    """Runs between the two ends of the viewer's connection, and so can reach nobody else."""

    def __init__(self, connection: socket.socket, viewer: Ports) -> None:
        self._rtp, self._rtcp = pair = _neighbours(connection.family, connection.getsockname())
        try:
            for each, port in zip(pair, viewer, strict=True):
                each.setblocking(False)
                each.connect(_at_port(connection.getpeername(), port))
        except OSError:
            self.close()
            raise
        with suppress(OSError):
            self._rtp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self.ports = Ports(*(each.getsockname()[1] for each in pair))

    def send(self, packets: Iterable[bytes]) -> bool:
        """Returns whether all went out. Never waits."""
        try:
            for packet in packets:
                self._rtp.send(packet)
        except OSError:
            return False
        return True

    def send_report(self, report: bytes) -> None:
        with suppress(OSError):
            self._rtcp.send(report)

    def has_reported(self) -> bool:
        """Since the last call. Some players show in no other way that they are still there."""
        reports = 0
        with suppress(OSError):
            while reports < _MOST_REPORTS:
                self._rtcp.recv(2048)
                reports += 1
        return reports > 0

    def close(self) -> None:
        self._rtp.close()
        self._rtcp.close()


def _neighbours(family: int, address: Any) -> tuple[socket.socket, socket.socket]:
    """Bound to an even port and the next, as RTP expects."""
    for _ in range(_ATTEMPTS):
        with ExitStack() as opened:
            one = opened.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            other = opened.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            one.bind(_at_port(address, 0))
            port = one.getsockname()[1]
            with suppress(OSError):
                other.bind(_at_port(address, port ^ 1))
                opened.pop_all()
                return (other, one) if port % 2 else (one, other)
    raise OSError(errno.EADDRINUSE, "no two ports are free")


def _at_port(address: Any, port: int) -> Any:
    return address[0], port, *address[2:]
