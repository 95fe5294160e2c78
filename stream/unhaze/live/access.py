"""Where unhaze's servers listen, and the token that lets others in."""

import ipaddress
import math
import re
import secrets
import socket
import string

from unhaze.errors import UnhazeError, cause_of

DEFAULT_HOST = "127.0.0.1"

_HOST_AND_PORT = re.compile(r"(?:(?:\[([0-9A-Za-z:.%]+)\]|([0-9A-Za-z._-]+)):)?([0-9]{1,5})")
# These need no escaping in a URL, a page or a shell.
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,128}")
_LEAST_TOKEN_BITS = 48
_OBVIOUS_WORDS = re.compile("passw[o0]rd|secret|token|unhaze|bluerov|blueos|cockpit|admin|change")
_RUNS = (string.ascii_lowercase, "01234567890", "qwertyuiopasdfghjklzxcvbnm")


def parse_address(flag: str, text: str, default_port: int) -> tuple[str, int]:
    """Read "[HOST:]PORT". An IPv6 host goes in brackets, and port 0 means any that is free."""
    if not text:
        return DEFAULT_HOST, default_port
    match = _HOST_AND_PORT.fullmatch(text)
    if not match or int(match[3]) > 65535:
        examples = f"{default_port} or 0.0.0.0:{default_port}"
        raise UnhazeError(f"{flag} takes [HOST:]PORT, such as {examples}, not {text!r}")
    return match[1] or match[2] or DEFAULT_HOST, int(match[3])


def listen(flag: str, host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        # create_server adds the address to the system's words, in Python's notation.
        cause = cause_of(error).partition(" (while")[0]
        raise UnhazeError(f"{flag} cannot listen on {_authority(host, port)}: {cause}") from error


def is_loopback(host: str) -> bool:
    """By its spelling alone: a name that merely resolves to loopback may be anybody's."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def link_to(
    listener: socket.socket, token: str | None, scheme: str = "http", path: str = "/"
) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"{scheme}://{_authority(host, port)}{path}" + (f"?token={token}" if token else "")


def required_token(listener: socket.socket, given: str | None) -> str | None:
    """None on loopback, where anyone on this machine may connect."""
    return None if is_loopback(listener.getsockname()[0]) else given or new_token()


def new_token() -> str:
    # Not URL-safe base64, which may start with a dash and so look like a flag.
    return secrets.token_hex(16)


def is_token(offered: str, token: str) -> bool:
    return secrets.compare_digest(offered.encode(errors="replace"), token.encode())


def check_token(token: str, option: str = "--token") -> None:
    if not _TOKEN.fullmatch(token):
        problem = "takes 16 to 128 letters, digits, - and _"
    elif _rough_bits(token) < _LEAST_TOKEN_BITS:
        problem = "is too easy to guess"
    else:
        return
    raise UnhazeError(f"{option} {problem}; here is a random one to keep: {new_token()}")


def _rough_bits(token: str) -> float:
    """Gives nothing for obvious words, repeats, and runs along the alphabet or the keyboard."""
    text = _OBVIOUS_WORDS.sub("", token.lower())
    surprises = 0
    for end in range(1, len(text) + 1):
        three = text[max(0, end - 3) : end]
        is_run = any(three in run or three[::-1] in run for run in _RUNS)
        surprises += end < 3 or not (is_run or three in text[: end - 1])
    return surprises * math.log2(10 if text.isdigit() else min(36, 2 * len(set(text)) + 1))


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
