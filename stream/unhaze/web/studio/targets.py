"""The names of exports and saved frames. Each ends in .unhazed, as those of `restore` do."""

import itertools
import os
import unicodedata
from collections.abc import Callable
from pathlib import Path

from unhaze.media.paths import writing
from unhaze.web.studio.library import Item

# Leaves room for a label, a number and the ending within a file system's 255 bytes.
_LONGEST_STEM_BYTES = 200


def target_for(
    item: Item, label: str, suffix: str, folder: Path, is_taken: Callable[[Path], bool]
) -> Path:
    """The first of NAME, NAME-2, NAME-3... that is not taken."""
    stem = item.path.stem
    while len(os.fsencode(stem)) > _LONGEST_STEM_BYTES:
        stem = stem[:-1]
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (folder / f"{stem}{label}{number}.unhazed{suffix}" for number in numbers)
    return next(itertools.filterfalse(is_taken, names))


def frame_target(item: Item, seconds: float, folder: Path) -> Path:
    make_folder(folder)
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    label = f"-{minutes}m{hundredths // 100:02}s{hundredths % 100:02}"
    return target_for(item, label, ".jpg", folder, os.path.lexists)


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def spelling(path: Path) -> str:
    """Equal for paths that some file system takes for the same."""
    return unicodedata.normalize("NFC", str(path)).casefold()
