"""A UDP port to listen on."""

import errno
import ipaddress
import socket
from contextlib import suppress

from unhaze.errors import UnhazeError
from unhaze.live.feed import cause_without_url

RECEIVE_BUFFER_BYTES = 4 * 2**20
_LARGEST_DATAGRAM = 65_535
_MOST_AT_ONCE = 64


class Port:
    def __init__(self, host: str, port: int, name: str) -> None:
        try:
            family, _, _, _, address = socket.getaddrinfo(
                host or "0.0.0.0", port, type=socket.SOCK_DGRAM
            )[0]
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise UnhazeError(f"cannot listen on {name}: {cause_without_url(error)}") from None
        try:
            enlarge_buffer(self._socket)
            if ipaddress.ip_address(address[0]).is_multicast:
                self._join_group(str(address[0]), port)
            else:
                self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise UnhazeError(f"cannot listen on {name}: {_explain(error, port)}") from None

    def receive(self, timeout: float) -> bytes | None:
        if timeout != self._socket.gettimeout():
            self._socket.settimeout(timeout)
        try:
            return self._socket.recv(_LARGEST_DATAGRAM)
        except TimeoutError:
            return None

    def waiting(self) -> list[bytes]:
        """What has come already."""
        self._socket.setblocking(False)
        datagrams: list[bytes] = []
        with suppress(OSError):
            while len(datagrams) < _MOST_AT_ONCE:
                datagrams.append(self._socket.recv(_LARGEST_DATAGRAM))
        return datagrams

    def close(self) -> None:
        self._socket.close()

    def _join_group(self, group: str, port: int) -> None:
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind(("", port))
        request = ipaddress.ip_address(group).packed + bytes(4)
        if self._socket.family == socket.AF_INET:
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        else:
            self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)


def enlarge_buffer(receiver: socket.socket) -> None:
    """A keyframe comes as one burst. Linux caps the request silently; macOS refuses it."""
    for size in (RECEIVE_BUFFER_BYTES, RECEIVE_BUFFER_BYTES // 4):
        try:
            return receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
        except OSError:
            continue
    return None


def _explain(error: OSError, port: int) -> str:
    if error.errno == errno.EADDRINUSE:
        return f"another program, such as QGroundControl, is using port {port}"
    if error.errno == errno.EADDRNOTAVAIL:
        return f"that is not this computer's address; use udp://0.0.0.0:{port}"
    return cause_without_url(error)
