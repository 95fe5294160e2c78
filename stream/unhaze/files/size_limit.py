"""Restore a clip into a file of at most a given size.

The first pass is an ordinary run, and is the result if it fits. Otherwise it has measured the other
tracks and, for x264 and x265, which scenes need the bits, and the next aims just under the limit.
No pass stores more than the limit, since the drive may have room for no more.
"""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from unhaze.errors import UnhazeError
from unhaze.files.byte_counts import LEAST_SHARE, cannot_fit, shortfall, spelt
from unhaze.files.job import Job, Observer
from unhaze.files.video import (
    Plan,
    closed_on_failure,
    open_clip,
    plan_for,
    restore_frames,
    rewind,
    writing_for,
)
from unhaze.media.reading.opening import open_media
from unhaze.media.writing.bit_rates import at_bit_rate, logging_to
from unhaze.media.writing.codecs import CODECS
from unhaze.media.writing.converters import is_worth_shrinking, lean_bit_rate
from unhaze.media.writing.video_encoder import EncoderRefuses

_AIM = 0.95
# After the first number of passes anything that fits will do, and after the second it is given up.
_FUSSY_PASSES, _MOST_PASSES = 5, 7
_LARGEST_STEP = 3
# The sound is copied unless it would take more than this share of the limit.
_SOUNDS_SHARE = 0.25
_LEAST_BYTES_PER_FRAME = 10
_BLOCKY_BITS_PER_PIXEL = 0.015


@dataclass(frozen=True)
class _Result:
    frames: int
    seconds: float
    size: int
    video_bytes: int
    sound_bytes: int
    warnings: list[str]


class _Pass(Observer):
    """How many passes there will be is not known, so each takes half of the share that is left."""

    def __init__(self, observer: Observer, number: int) -> None:
        self._observer, self._left = observer, 0.5**number

    def compiling(self) -> None:
        self._observer.compiling()

    def look(self) -> None:
        self._observer.look()

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        overall = None if share is None else 1 - self._left * (1 - share / 2)
        self._observer.advanced(job, frames, overall)


def restore_within(job: Job, limit: int, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    with closing(open_clip(job)) as clip:
        plan = plan_for(job, clip, observer)
    if plan.seconds:
        frames_take = plan.seconds * plan.video.rate * _LEAST_BYTES_PER_FRAME
        if (least := _sound_bytes(plan, plan.seconds)[0] + frames_take) > limit:
            raise _too_long(plan, limit, least)
    with writing_for(job) as partial, TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "pass")
        logged = replace(plan, video=logging_to(plan.video, log))
        result = _run(logged, partial, limit, _Pass(observer, 0))
        if result.size > limit:
            result = _shrunk(plan, result, limit, partial, log, observer)
        left_behind = plan.carry_sidecars()
    return result.frames, result.warnings + left_behind


def _shrunk(
    plan: Plan, result: _Result, limit: int, partial: Path, log: Path, observer: Observer
) -> _Result:
    video = plan.video
    if CODECS[video.codec].crfs is None or plan.job.choices.encoding.crf == 0:
        cause = f"its quality is fixed, and takes {spelt(result.size)}; use h264 with a crf above 0"
        raise cannot_fit(plan.job.source, limit, cause)
    # A file that is cut off claims to be longer, and one that starts late ends later.
    seconds = min(result.seconds, plan.seconds or float(result.frames / video.rate))
    rest = float(result.size - result.video_bytes)
    lean = _sound_bytes(plan, seconds)[1]
    if result.sound_bytes > max(_SOUNDS_SHARE * limit, 1.25 * lean) and lean:
        note = "its sound was compressed further, to leave room for the picture"
        video = replace(video, has_lean_sound=True, warnings=(*video.warnings, note))
        rest += lean - result.sound_bytes
    if rest >= limit:
        raise _too_long(plan, limit, rest)

    bit_rate = 8 * _AIM * (limit - rest) / seconds
    for number in range(1, _MOST_PASSES):
        aimed = replace(plan, video=at_bit_rate(video, bit_rate, log))
        try:
            result = _run(aimed, partial, limit, _Pass(observer, number))
        except EncoderRefuses:
            break  # x264 will not start on a rate that it cannot reach.
        room = limit - (result.size - result.video_bytes)
        is_at_its_best = number >= _FUSSY_PASSES or bit_rate * seconds / 8 > _LARGEST_STEP * limit
        if result.size <= limit and (result.size >= LEAST_SHARE * limit or is_at_its_best):
            return replace(result, warnings=result.warnings + _remarks(plan, result, limit))
        step = _AIM**number * room / result.video_bytes
        bit_rate *= min(max(step, 1 / _LARGEST_STEP), _LARGEST_STEP)
    raise cannot_fit(
        plan.job.source, limit, "the encoder cannot go so low; try a smaller --size, or trim it"
    )


def _run(plan: Plan, partial: Path, limit: int, observer: Observer) -> _Result:
    clip = open_clip(plan.job)
    with closed_on_failure(clip):
        rewind(clip, plan)
        sink = plan.sink(partial, limit)
    frames = restore_frames(plan, clip, sink, observer)
    warnings = [*plan.video.warnings, *sink.warnings, *clip.warnings()]
    sizes = sink.size, sink.video_bytes, sink.sound_bytes
    return _Result(frames, float(sink.seconds), *sizes, warnings)


def _sound_bytes(plan: Plan, seconds: float) -> tuple[float, float]:
    """The least that it is known to need, and what it takes once it is made lean."""
    if plan.job.stills or not plan.container.lean_sound:
        return 0, 0
    least = lean = 0.0
    with open_media(plan.job.source) as source:
        for track in source.streams.audio:
            stated = (track.codec_context and track.codec_context.bit_rate) or 0
            lasts = min(float((track.duration or 0) * (track.time_base or 0)) or seconds, seconds)
            least += lasts * min(stated, lean_bit_rate(track))
            lean += lasts * (lean_bit_rate(track) if is_worth_shrinking(track) else stated)
    return least / 8, lean / 8


def _remarks(plan: Plan, result: _Result, limit: int) -> list[str]:
    remarks, (width, height) = shortfall(result.size, limit), plan.video.size
    if 8 * result.video_bytes < _BLOCKY_BITS_PER_PIXEL * width * height * result.frames:
        remarks.append(f"has few bits for {width}x{height}: a smaller --size may look better")
    return remarks


def _too_long(plan: Plan, limit: int, least: float) -> UnhazeError:
    return cannot_fit(
        plan.job.source, limit, f"it needs over {spelt(least)} before any picture; trim it"
    )
