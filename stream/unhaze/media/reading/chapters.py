"""Recognise the chapters into which GoPro's and DJI's cameras split a long recording."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from unhaze.errors import UnhazeError
from unhaze.media.paths import canonical_path
from unhaze.media.reading.opening import main_video, open_media
from unhaze.media.reading.shot import shot_of
from unhaze.media.reading.start_time import duration_of

# GX020123 follows GX010123, and GP010123 follows GOPR0123.
_GOPRO = re.compile(r"(?P<kind>G[HXP])(?P<chapter>\d\d)(?P<number>\d{4})|GOPR(?P<first>\d{4})")
# DJI_0123_002 follows DJI_0123_001.
_DJI_CHAPTER = re.compile(r"(?P<recording>DJI_\d{4})_(?P<chapter>\d{3})")
# DJI_0124 follows DJI_0123 only if it begins as that one ends. Newer names hold the time.
_DJI_FILE = re.compile(r"DJI_(?:(?P<time>\d{14})_)?(?P<number>\d{4})(?P<lens>_[A-Z])?")
# The times are in whole seconds, and each may be rounded either way.
_SLACK = timedelta(seconds=2)


class Chapter(NamedTuple):
    recording: tuple[str, str]
    """Its folder, and a name that its chapters share."""
    number: int

    def follows(self, other: "Chapter | None") -> bool:
        return other == (self.recording, self.number - 1)


def chapters_among(paths: Iterable[Path]) -> dict[Path, Chapter]:
    """Those of the files that may be chapters. Cameras reuse names, so folders count too."""
    found: dict[Path, Chapter] = {}
    timed: dict[Path, re.Match[str]] = {}
    for path in paths:
        folder, name = canonical_path(path.parent), path.stem.upper()
        if match := _GOPRO.fullmatch(name):
            recording = (match["kind"] or "GP") + (match["number"] or match["first"])
            found[path] = Chapter((folder, recording), int(match["chapter"] or 0))
        elif match := _DJI_CHAPTER.fullmatch(name):
            found[path] = Chapter((folder, match["recording"]), int(match["chapter"]))
        elif match := _DJI_FILE.fullmatch(name):
            found[path] = Chapter((folder, name), int(match["number"]))
            timed[path] = match

    def series_of(path: Path) -> tuple[str, str]:
        return found[path].recording[0], timed[path]["lens"] or ""

    for earlier, later in pairwise(sorted(timed, key=lambda p: (series_of(p), found[p].number))):
        is_next = found[later].number == found[earlier].number + 1
        if is_next and series_of(earlier) == series_of(later):
            before, after = (_times_of(path, timed[path]["time"]) for path in (earlier, later))
            if before and after and abs(after[0] - before[1]) <= _SLACK:
                found[later] = Chapter(found[earlier].recording, found[later].number)
    return found


def _times_of(path: Path, named: str | None) -> tuple[datetime, datetime] | None:
    """When it began and ended, by the camera's clock."""
    try:
        with open_media(path, is_hurried=True) as container:
            seconds = duration_of(container, main_video(container, path), Fraction(0))
            began = shot_of(container, None).began
        began = datetime.strptime(named, "%Y%m%d%H%M%S") if named else began
        if began is None or seconds is None:
            return None
        began = began.replace(tzinfo=None)
        return began, began + timedelta(seconds=seconds)
    except (UnhazeError, ValueError, OverflowError):
        return None
