"""The names of recordings."""

import itertools
import os
import time
from collections.abc import Collection
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_mistyped_url
from unhaze.live.sinks.growing_file import CONTAINERS
from unhaze.media.atomic_write import check_name, check_target, writing
from unhaze.media.paths import canonical_path

DEFAULT_NAME = "unhaze"
"""Of a camera that has no other. It starts the dated names, and is the path of the RTSP stream."""


def check_ending(path: Path) -> None:
    refuse_mistyped_url(str(path))
    if path.suffix.lower() not in CONTAINERS:
        endings = ", ".join(CONTAINERS)
        raise UnhazeError(f"{path}: a recording's name ends in {endings}")


def check_recordable(path: Path, overwrite: bool) -> None:
    """Refuse before the dive what would fail at its first frame. Leaves nothing behind."""
    check_ending(path)
    check_target(path, overwrite=overwrite)
    check_name(path)
    with writing(path):
        if path.exists():
            path.open("ab").close()
        else:
            path.touch(exist_ok=False)
            path.unlink()


def unused(path: Path, reserved: Collection[Path] = ()) -> Path:
    """The path itself, or the first of NAME-2, NAME-3... that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    taken = {canonical_path(each) for each in reserved}
    return next(
        each
        for each in itertools.chain([path], numbered)
        if not os.path.lexists(each) and canonical_path(each) not in taken
    )


def dated_name(ending: str, start: str = DEFAULT_NAME) -> str:
    return f"{start}-{time.strftime('%Y%m%d-%H%M%S')}{ending}"
