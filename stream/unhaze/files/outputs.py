"""Which file in a folder is a source's output, and whether it is up to date.

    output = find_output(source, folder / "dive.unhazed.mp4", choices_of(warmth=0.2, start=3))
    output.path      # dive-2.unhazed.mp4, if the first name belongs to another card's dive
    output.state     # "missing", "current", "outdated" or "unrecorded"

`single.choices_of` takes the keywords of `restore_file`.
"""

import itertools
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from unhaze.errors import UnhazeError
from unhaze.files.job import Choices
from unhaze.files.record import Record, parse_record, recorded_settings
from unhaze.media.identity import identify, interior_checksum
from unhaze.media.paths import has_date_of
from unhaze.media.reading.provenance import read_origin

State = Literal["missing", "current", "outdated", "unrecorded"]

_OWN_ENDING = ".unhazed"
# The search goes on past so many free names, as outputs with lower numbers may have been deleted.
_LONGEST_GAP = 4


@dataclass(frozen=True)
class Output:
    path: Path
    state: State
    """An outdated one was made with other choices. An unrecorded one is from an earlier release."""
    changes: tuple[str, ...] = ()
    """How an outdated one differs, as in "warmth 0.2, not 0.5"."""
    is_presumed: bool = False
    """It is unrecorded, and nothing but its name says that it is this source's."""

    @property
    def exists(self) -> bool:
        return self.state != "missing"


def find_output(
    source: Path,
    wanted: Path,
    choices: Choices,
    is_reserved: Callable[[Path], bool] = lambda path: False,
    *,
    presume: bool = False,
) -> Output:
    """The output of `source` among NAME, NAME-2, NAME-3..., or else the first free one of those.

    Of several, the one that was made with `choices` is preferred. Another source's output is never
    given, nor a name that `is_reserved`. With `presume`, a file at `wanted` is taken for this
    source's unless something shows that it is not.

    Raises `UnhazeError` if the source has to be read, and cannot be.
    """
    settings = recorded_settings(choices, wanted)
    found: list[Output] = []
    free: list[Path] = []
    for path in itertools.filterfalse(is_reserved, numbered(wanted)):
        if not os.path.lexists(path):
            free.append(path)
            if len(free) > _LONGEST_GAP:
                break
        elif output := _judged(source, path, settings, presume and path == wanted):
            if output.state == "current":
                return output
            found.append(output)
    return min(found, key=lambda each: each.is_presumed, default=Output(free[0], "missing"))


def free_name(wanted: Path, is_reserved: Callable[[Path], bool] = lambda path: False) -> Path:
    """For a further output, beside those that exist."""
    return next(p for p in numbered(wanted) if not os.path.lexists(p) and not is_reserved(p))


def numbered(wanted: Path) -> Iterator[Path]:
    """dive.unhazed.mp4, dive-2.unhazed.mp4, dive-3.unhazed.mp4..."""
    stem = wanted.stem.removesuffix(_OWN_ENDING)
    yield wanted
    for number in itertools.count(2):
        yield wanted.with_name(f"{stem}-{number}{wanted.name.removeprefix(stem)}")


def _judged(source: Path, path: Path, settings: Mapping[str, Any], presume: bool) -> Output | None:
    """None if it is not this source's."""
    try:
        origin = read_origin(path)
    except UnhazeError:
        return Output(path, "unrecorded", is_presumed=True) if presume else None
    if record := parse_record(origin.provenance):
        if not is_made_from(source, path, record):
            return None
        changes = _changes(record.settings, settings)
        return Output(path, "outdated" if changes else "current", changes)
    # Earlier releases passed on the camera's date, and the last of them the file's date too.
    captured = None
    with suppress(UnhazeError):
        captured = origin.captured and read_origin(source).captured
    if captured and captured != origin.captured:
        return None
    if _has_date_of(source, path):
        return Output(path, "unrecorded")
    return Output(path, "unrecorded", is_presumed=True) if presume else None


def is_made_from(source: Path, path: Path, record: Record) -> bool:
    if record.source != str(identify(source)):
        return False
    return _has_date_of(source, path) or record.interior == interior_checksum(source)


def _has_date_of(source: Path, path: Path) -> bool:
    with suppress(OSError):
        return has_date_of(path.stat(), source.stat())
    return False


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> tuple[str, ...]:
    def spelt(value: object) -> str:
        return f"{value:g}" if isinstance(value, float) else json.dumps(value).strip('"')

    def change(name: str) -> str:
        if name == "share":
            return "no --share (it may hold the GPS position)" if name in now else "--share"
        if name not in before:
            return f"the default {name}, not {spelt(now[name])}"
        return f"{name} {spelt(before[name])}, not {spelt(now.get(name, 'the default'))}"

    return tuple(change(name) for name in {**before, **now} if before.get(name) != now.get(name))
