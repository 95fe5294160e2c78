"""Reading the options that only `unhaze live` and a service's cameras have."""

import re
from typing import TYPE_CHECKING

from unhaze.errors import UnhazeError
from unhaze.media import sizes

if TYPE_CHECKING:
    from unhaze.live.sinks.retention import Keep

_BITS = {"": 1, "k": 1_000, "m": 1_000_000}
_LOWEST_BITRATE, _HIGHEST_BITRATE = 50_000, 500_000_000
# A host alone is taken too, so that its error can say that the port is missing.
_ADDRESS = re.compile(r"([^/]*:)?\d+|[\d.]+|localhost")
_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86_400: "d day days",
        7 * 86_400: "w week weeks",
    }.items()
    for spelling in spellings.split()
}
_BYTES = {
    f"{prefix}{binary}b": (1024 if binary else 1000) ** power
    for power, prefix in enumerate("kmgt", 1)
    for binary in ("", "i")
}
_LEAST_KEPT_BYTES = 100_000
_SERVER_FLAGS = ("--web", "--serve-rtsp")


def with_address_values(arguments: list[str]) -> list[str]:
    """Give a server's bare flag an empty value, since the parser knows no optional ones."""
    following = [*arguments[1:], ""]
    return [
        f"{argument}=" if argument in _SERVER_FLAGS and not _ADDRESS.fullmatch(value) else argument
        for argument, value in zip(arguments, following, strict=False)
    ]


def parse_size(text: str | None, name: str = "--size") -> sizes.Bounds | None:
    try:
        return sizes.parse_size(text)
    except UnhazeError:
        raise UnhazeError(f"{name} takes a size such as 720p or 1280x720, not {text!r}") from None


def parse_segment(text: str | None, name: str = "--segment") -> float | None:
    if text is None:
        return None
    number, unit = _measure(text)
    seconds = number * _SECONDS.get(unit or "s", 0)
    if seconds < 1:
        raise UnhazeError(f"{name} takes a second or more, as in 30s, 10m or 1h, not {text!r}")
    return seconds


def parse_keep(text: str | None, name: str = "--keep") -> "Keep":
    """It deletes footage, so nothing is guessed."""
    from unhaze.live.sinks.retention import Keep

    if text is None:
        return Keep()
    number, unit = _measure(text)
    if unit == "m":
        raise UnhazeError(
            f"{name} cannot tell whether {text.strip()} is in minutes, months or megabytes: "
            f"write {number:g}min, {30 * number:g}d or {number:g}MB"
        )
    if number * _BYTES.get(unit, 0) >= _LEAST_KEPT_BYTES:
        return Keep(bytes=number * _BYTES[unit])
    if number * _SECONDS.get(unit, 0) >= 1:
        return Keep(seconds=number * _SECONDS[unit])
    raise UnhazeError(
        f"{name} takes a size from 100kB, as in 50GB, or an age, as in 12h or 30d, not {text!r}"
    )


def _measure(text: str) -> tuple[float, str]:
    """The number and its unit, or 0 if it is neither."""
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,9})?)\s*([a-z]*)", text.strip().lower())
    return (float(match[1]), match[2]) if match else (0.0, "")


def parse_bitrate(text: str | None, name: str = "--bitrate") -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,10}(?:\.\d+)?) ?([km]?)(?:b|bps|bit|bit/s)?", text.strip().lower())
    bitrate = round(float(match[1]) * _BITS[match[2]]) if match else 0
    if not _LOWEST_BITRATE <= bitrate <= _HIGHEST_BITRATE:
        raise UnhazeError(
            f"{name} takes bits per second from 50k to 500M, as in 6M or 2500k, not {text!r}"
        )
    return bitrate


def check_duration(seconds: float | None, name: str = "--duration") -> None:
    if seconds is not None and not seconds > 0:
        raise UnhazeError(f"{name} takes a number of seconds above 0, not {seconds:g}")
