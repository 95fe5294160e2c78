"""Reading the options that only `unhaze live` has."""

import re

from unhaze.errors import UnhazeError

_BITS = {"": 1, "k": 1_000, "m": 1_000_000}
_LOWEST_BITRATE, _HIGHEST_BITRATE = 50_000, 500_000_000
# A host alone is taken too, so that its error can say that the port is missing.
_ADDRESS = re.compile(r"([^/]*:)?\d+|[\d.]+|localhost")
_SERVER_FLAGS = ("--web", "--serve-rtsp")


def with_address_values(arguments: list[str]) -> list[str]:
    """Give a server's bare flag an empty value, since the parser knows no optional ones."""
    following = [*arguments[1:], ""]
    return [
        f"{argument}=" if argument in _SERVER_FLAGS and not _ADDRESS.fullmatch(value) else argument
        for argument, value in zip(arguments, following, strict=False)
    ]


def parse_size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9})[x×](\d{1,9})", text.strip().lower())
    if not match:
        raise UnhazeError(f"--size takes WIDTHxHEIGHT, as in 1280x720, not {text!r}")
    return int(match[1]), int(match[2])


def parse_bitrate(text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,10}(?:\.\d+)?) ?([km]?)(?:b|bps|bit|bit/s)?", text.strip().lower())
    bitrate = round(float(match[1]) * _BITS[match[2]]) if match else 0
    if not _LOWEST_BITRATE <= bitrate <= _HIGHEST_BITRATE:
        raise UnhazeError(
            f"--bitrate takes bits per second from 50k to 500M, as in 6M or 2500k, not {text!r}"
        )
    return bitrate


def check_duration(seconds: float | None) -> None:
    if seconds is not None and not seconds > 0:
        raise UnhazeError(f"--duration takes a number of seconds above 0, not {seconds:g}")
