"""Network addresses as people type them, and how to show one without its secrets."""

import os
import re
from urllib.parse import urlsplit

from unhaze.errors import UnhazeError

_HIDDEN = "***"
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
# Up to the last "@", because people type passwords that hold "@" or "/" without escaping them.
_PASSWORD = re.compile(
    r"^((?:\W*[a-z][a-z0-9+.-]+(?::/+|//))?+[^:/\\]*:).*@", re.IGNORECASE | re.DOTALL
)
_SECRET_FIELD = re.compile(
    r"((?:pass\w*|pwd|pas|token|key|secret|auth\w*|sig\w*)=)[^&]*", re.IGNORECASE
)
# UniFi's cameras have their key for a path: over TLS, or plainly on port 7447.
_KEY_IN_PATH = re.compile(
    r"^(rtmps?://[^/]+/[^/]+/|rtsps://[^/]+/|rtsp://[^/]+:7447/).+", re.IGNORECASE
)
# To the end of its line, since a password may hold a space or a quote.
_URL_IN_TEXT = re.compile(r"\b[a-z][a-z0-9+.-]{1,20}://.*", re.IGNORECASE)


def scheme_of(text: str) -> str | None:
    match = _SCHEME.match(text)
    return match[1].lower() if match else None


def with_lower_case_scheme(url: str) -> str:
    """FFmpeg knows `rtsp://` but not `RTSP://`."""
    scheme, _, rest = url.partition("://")
    return f"{scheme.lower()}://{rest}"


def without_secrets(text: str) -> str:
    """Hide a password, a token or a stream's key, even in a mistyped URL."""
    if not _is_drive_path(text):
        text = _PASSWORD.sub(rf"\1{_HIDDEN}@", text)
    text = _SECRET_FIELD.sub(rf"\1{_HIDDEN}", text)
    return _KEY_IN_PATH.sub(rf"\1{_HIDDEN}", text)


def without_secrets_anywhere(text: str) -> str:
    """For words that are not ours, such as a traceback, which may quote a URL."""
    return _URL_IN_TEXT.sub(lambda url: without_secrets(url[0]), text)


def refuse_mistyped_url(path: str) -> None:
    """Messages about a file show its name whole, so that name must not be a URL's password."""
    is_url_like = re.match(r"\W*[a-z][a-z0-9+.-]+(:|//)", path, re.IGNORECASE)
    shown = without_secrets(path)
    if is_url_like and shown != path and not os.path.lexists(path):
        raise UnhazeError(f"{shown} is neither a file nor a URL like rtsp://HOST")


def refuse_bare_address(text: str, scheme: str) -> None:
    """HOST:PORT is hardly meant as the name of a file."""
    if re.fullmatch(r"[\w.-]*:\d{1,5}", text) and not os.path.lexists(text):
        raise UnhazeError(f"{text}: an address needs its protocol, as in {scheme}://{text}")


def _is_drive_path(text: str) -> bool:
    return re.match(r"[A-Za-z]:[\\/]", text) is not None


def host_and_port(url: str) -> tuple[str, int]:
    """Split `udp://HOST:PORT`. The host is empty in `udp://:5600` and in VLC's `udp://@:5600`."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        port = None
    if not port:
        raise UnhazeError(
            f"{without_secrets(url)} needs an address and a port from 1 to 65535, "
            f"as in {scheme_of(url)}://127.0.0.1:5600"
        )
    return host, port


def split_login(url: str) -> tuple[str, str, str, str]:
    """The scheme, USER:PASSWORD, HOST:PORT and the rest, divided as FFmpeg does it.

    `urlsplit` would take brackets in a password for those of an IPv6 address.
    """
    scheme, _, rest = url.partition("://")
    authority = re.split(r"[/?#]", rest, maxsplit=1)[0]
    login, _, host = authority.rpartition("@")
    return scheme.lower(), login, host, rest[len(authority) :]


def host_of(url: str) -> tuple[str, int | None]:
    """Raises `ValueError` for a bad port."""
    parts = urlsplit(f"//{split_login(url)[2]}")
    return parts.hostname or "", parts.port


def require_host(url: str) -> None:
    """Refuse a server's URL that no amount of waiting would make work."""
    try:
        host, port = host_of(url)
        usable = bool(host) and port != 0
    except ValueError:
        usable = False
    if not usable:
        raise UnhazeError(
            f"{without_secrets(url)} has no usable host and port; "
            "in a password, write / ? # as %2F %3F %23"
        )
