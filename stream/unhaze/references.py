"""Reads the picture or the frames that a lock names, and takes their correction."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unhaze.engine.lock import Lock
from unhaze.engine.settings import Settings, settings_from
from unhaze.errors import UnhazeError

if TYPE_CHECKING:
    from av import VideoFrame

    from unhaze.engine.arrays import Image
    from unhaze.media.clip import Clip

# Matroska rounds times to milliseconds, and so do people.
_SLACK = Fraction(1, 1000)


def usable_settings(given: Mapping[str, Any]) -> Settings:
    """As `settings_from`, with the correction of any file that the lock names."""
    return with_lock_taken(settings_from(given))


def with_lock_taken(settings: Settings, source: "Path | Clip | None" = None) -> Settings:
    """A lock at a time alone is taken from `source`, and is left for later without one."""
    lock = settings.in_effect("lock")
    if lock is None or lock.numbers or not (reference := lock.path or source):
        return settings
    taken = lock_of(pictures_in(reference, [lock.seconds]), settings)
    return replace(settings, lock=replace(lock, numbers=taken.numbers))


def lock_of(pictures: "Iterable[Image | VideoFrame]", settings: Settings) -> Lock:
    """The one mapping that comes nearest to the correction of each picture, taken alone."""
    # Imported late, since `--help` should not wait for numba.
    from av import VideoFrame

    from unhaze.engine.correction import lock_on
    from unhaze.engine.engine import Engine

    engine = Engine(replace(settings, lock=None, smoothing=0, denoise=0, despeckle=0, threads=1))
    corrections = []
    for picture in pictures:
        if isinstance(picture, VideoFrame):
            engine.process(picture, None)
        else:
            engine.process_array(picture, None)
        assert engine.correction
        corrections.append(engine.correction)
    return lock_on(corrections)


def pictures_in(source: "Path | Clip", times: Iterable[Fraction]) -> "Iterator[Image | VideoFrame]":
    """A still, or the frames of a clip that are shown so long after its first."""
    from unhaze.media.kinds import is_still
    from unhaze.media.reading.video_file import VideoFile

    if not isinstance(source, Path):
        yield from (_frame_at(source, seconds) for seconds in times)
    elif is_still(source):
        from unhaze.media.reading.still import read_rgb

        yield read_rgb(source)
    else:
        with VideoFile(source) as clip:
            yield from pictures_in(clip, times)


def _frame_at(clip: "Clip", seconds: Fraction) -> "VideoFrame":
    from unhaze.media.clip import time_of

    wanted = time_of(clip.first) + seconds + _SLACK
    clip.seek(seconds)
    for frame in clip:
        if time_of(frame) + frame.duration * clip.time_base > wanted:
            return frame
    raise UnhazeError(
        f"{clip.path}: has no frame at {float(seconds):g} s to take a correction from"
    )
