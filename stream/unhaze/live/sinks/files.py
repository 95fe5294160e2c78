"""The names of recordings."""

import itertools
import os
import time
from collections.abc import Collection
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.live.address import refuse_mistyped_url
from unhaze.live.sinks.growing_file import CONTAINERS
from unhaze.media.paths import check_name, check_target, spelling, writing


def check_recordable(path: Path, overwrite: bool) -> None:
    """Refuse before the dive what would fail at its first frame. Leaves nothing behind."""
    refuse_mistyped_url(str(path))
    if path.suffix.lower() not in CONTAINERS:
        endings = ", ".join(CONTAINERS)
        raise UnhazeError(f"{path}: a recording's name ends in {endings}")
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
    taken = {spelling(each) for each in reserved}
    return next(
        each
        for each in itertools.chain([path], numbered)
        if not os.path.lexists(each) and spelling(each) not in taken
    )


def dated_name(suffix: str) -> str:
    return time.strftime(f"unhaze-%Y%m%d-%H%M%S{suffix}")


def fresh_path(folder: Path, suffix: str) -> Path:
    return unused(folder / dated_name(suffix))
