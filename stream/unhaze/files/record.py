"""The record, inside each output, of which source, which settings and which unhaze made it.

    Enhanced by unhaze 0.2.0 {"version": 1, "settings": {"method": "auto"}, "source": "…", …}

Being inside, it is written in the same step as the picture, and follows the file everywhere. It
never holds a name or a path.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from importlib import metadata
from numbers import Integral
from pathlib import Path
from typing import Any

from unhaze.engine.lock import Lock
from unhaze.engine.option import LoadedFile
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job
from unhaze.media.identity import SourceIdentity, checksum, identify, interior_checksum
from unhaze.media.kinds import is_still
from unhaze.media.provenance import PREFIX
from unhaze.media.reading.provenance import read_origin
from unhaze.media.sizes import Bounds

VERSION = 1
_WITHOUT_EFFECT = ("threads",)


@dataclass(frozen=True)
class Record:
    made_by: str
    """The version of unhaze."""
    settings: Mapping[str, Any]
    """As `recorded_settings` gives them."""
    source: str | None
    """Its `SourceIdentity`, as text. Numbered frames and a pipe have none."""
    interior: str | None
    """Its `interior_checksum`."""

    def __str__(self) -> str:
        fields = {"settings": self.settings, "source": self.source, "interior": self.interior}
        return f"{PREFIX}{self.made_by} {json.dumps({'version': VERSION} | fields)}"


def record_for(job: Job) -> Record:
    settings = recorded_settings(job.choices, job.target)
    if is_still(job.target) and not is_still(job.source) and job.choices.trim.start:
        settings["start"] = _as_json(job.choices.trim.start)
    if job.parts:
        return _record_of_join(job, settings)
    if job.frames or job.reads_pipe:
        return Record(_our_version(), settings, None, None)
    source = str(identify(job.source))
    return Record(_our_version(), settings, source, interior_checksum(job.source))


def _record_of_join(job: Job, settings: dict[str, Any]) -> Record:
    """Checksums stand for the parts, so that the line stays short however many there are."""
    each = [recorded_settings(part.choices, job.target) for part in job.parts]
    settings |= {"join": len(each), "parts": checksum(json.dumps(each).encode())}
    sources = [identify(part.source) for part in job.parts]
    source = SourceIdentity(sum(each.size for each in sources), _checksum_of(map(str, sources)))
    interior = _checksum_of(interior_checksum(part.source) for part in job.parts)
    return Record(_our_version(), settings, str(source), interior)


def _checksum_of(texts: Iterable[str]) -> str:
    return checksum(" ".join(texts).encode())


def recorded_settings(choices: Choices, target: Path) -> dict[str, Any]:
    """The method, and all else that shapes `target` and is not at its default."""
    settings, encoding = choices.settings, choices.encoding
    defaults = Settings(settings.method)
    found: dict[str, object] = {"method": settings.method}
    for name in OPTIONS:
        if name not in _WITHOUT_EFFECT and settings.in_effect(name) != defaults.in_effect(name):
            found[name] = settings.in_effect(name)
    found |= {"size": encoding.size, "max_size": choices.max_size}
    found |= {"share": choices.share or None, "crop": choices.crop and str(choices.crop)}
    if sampling := choices.sampling:
        found |= {"every": sampling.every, "sharpest": sampling.sharpest or None}
    if not is_still(target):
        found |= {"start": choices.trim.start or None, "end": choices.trim.end, "fps": choices.fps}
        found |= {"codec": encoding.codec, "crf": encoding.crf, "preset": encoding.preset}
    given = {name: value for name, value in found.items() if value is not None}
    return dict(json.loads(json.dumps(given, default=_as_json)))


def read_record(path: Path) -> Record | None:
    """None if the file has none that this version understands, or cannot be read."""
    try:
        return parse_record(read_origin(path).provenance)
    except UnhazeError:
        return None


def parse_record(provenance: str | None) -> Record | None:
    made_by, _, text = (provenance or "").removeprefix(PREFIX).partition(" ")
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return None
    match found:
        case {
            "version": version,
            "settings": dict(settings),
            "source": str() | None as source,
            "interior": str() | None as interior,
        } if version == VERSION:
            return Record(made_by, settings, source, interior)
    return None


@cache
def _our_version() -> str:
    return metadata.version("unhaze")


def _as_json(value: object) -> object:
    match value:
        case LoadedFile():
            return checksum(value.content)
        case Lock(numbers=(), path=None):
            return value.as_json()
        case Lock():
            return checksum(json.dumps(value.numbers or value.as_json()).encode())
        case Bounds():
            return f"{value.height}p" if value.turns else f"{value.width}x{value.height}"
        case Fraction():
            return round(float(value), 6)
        case Integral():
            return int(value)
    raise TypeError(f"{type(value).__name__} cannot be recorded")
