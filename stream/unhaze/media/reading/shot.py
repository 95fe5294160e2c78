"""When, where and with which camera a clip was shot, as far as its tags tell."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from av.container import InputContainer

# A camera whose clock was never set counts from 1904 or 1970.
_LAST_UNSET_YEAR = 1970
_ISO_6709 = re.compile(
    r"([+-]\d{2,6}(?:\.\d+)?)([+-]\d{3,7}(?:\.\d+)?)([+-]\d{1,6}(?:\.\d+)?)?(?![\d.])", re.ASCII
)
_APPLE, _ANDROID = "com.apple.quicktime.", "com.android."


class Place(NamedTuple):
    latitude: float
    longitude: float
    altitude: float | None


@dataclass(frozen=True)
class Shot:
    began: datetime | None = None
    """It has a zone only if the camera stated its own."""
    make: str | None = None
    model: str | None = None
    place: Place | None = None


def shot_of(container: InputContainer, recorded: datetime | None) -> Shot:
    """`recorded` is when it began, if the stream itself tells."""
    tags = {name.lower(): value.strip() for name, value in container.metadata.items()}

    def first_of(*names: str) -> str | None:
        return next(filter(None, map(tags.get, names)), None)

    # Many cameras write their local time here, and call it UTC.
    clock = _date(tags.get("creation_time")) or recorded
    is_gopro = any("GoPro" in each.metadata.get("handler_name", "") for each in container.streams)
    return Shot(
        _date(tags.get(f"{_APPLE}creationdate")) or (clock and clock.replace(tzinfo=None)),
        first_of(f"{_APPLE}make", f"{_ANDROID}manufacturer", "make", "company_name")
        or ("GoPro" if is_gopro else None),
        first_of(f"{_APPLE}model", f"{_ANDROID}model", "model", "product_name"),
        parse_place(first_of(f"{_APPLE}location.iso6709", "location") or ""),
    )


def parse_place(text: str) -> Place | None:
    """Read ISO 6709, as in "-33.8568+151.2153+004.0/"."""
    if not (match := _ISO_6709.match(text)):
        return None
    latitude, longitude = _degrees(match[1], 2), _degrees(match[2], 3)
    # A camera without a fix writes zeros.
    if abs(latitude) > 90 or abs(longitude) > 180 or latitude == longitude == 0:
        return None
    return Place(latitude, longitude, float(match[3]) if match[3] else None)


def _degrees(text: str, digits: int) -> float:
    """Two more digits before the point are minutes, and two after those are seconds."""
    whole, point, fraction = text[1:].partition(".")
    parts = [whole[:digits], *re.findall("..?", whole[digits:])]
    parts[-1] += point + fraction
    degrees = sum(float(part) / 60.0**place for place, part in enumerate(parts))
    return -degrees if text[0] == "-" else degrees


def _date(text: str | None) -> datetime | None:
    with suppress(ValueError):
        date = datetime.fromisoformat(text or "")
        if _LAST_UNSET_YEAR < date.year < datetime.max.year:
            return date
    return None
