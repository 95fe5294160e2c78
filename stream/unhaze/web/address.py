"""Where the console listens."""

import ipaddress
import re
import socket

from unhaze.errors import UnhazeError
from unhaze.media.paths import cause_of

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8080
_HOST_AND_PORT = re.compile(r"(?:(?:\[([0-9A-Za-z:.%]+)\]|([0-9A-Za-z._-]+)):)?([0-9]{1,5})")


def parse_address(text: str) -> tuple[str, int]:
    """Read "[HOST:]PORT". An IPv6 host goes in brackets, and port 0 means any that is free."""
    if not text:
        return DEFAULT_HOST, DEFAULT_PORT
    match = _HOST_AND_PORT.fullmatch(text)
    if not match or int(match[3]) > 65535:
        raise UnhazeError(f"--web takes [HOST:]PORT, such as 8080 or 0.0.0.0:8080, not {text!r}")
    return match[1] or match[2] or DEFAULT_HOST, int(match[3])


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        # create_server adds the address to the system's words, in Python's notation.
        cause = cause_of(error).partition(" (while")[0]
        raise UnhazeError(f"--web cannot listen on {authority(host, port)}: {cause}") from error


def is_loopback(host: str) -> bool:
    """By its spelling alone: a name that merely resolves to loopback may be anybody's."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def link_to(listener: socket.socket, token: str | None) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://{authority(host, port)}/" + (f"?token={token}" if token else "")


def authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
