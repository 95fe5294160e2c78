"""Restore a clip into a file of at most a given size.

The first pass is an ordinary run, and is the result if it fits. Otherwise it has measured the other
tracks and, for x264 and x265, which scenes need the bits, and the next aims just under the limit.
No pass stores more than the limit, since the drive may have room for no more.
A file for sharing also gets a smaller picture, where that looks better.
"""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from unhaze.errors import UnhazeError
from unhaze.files.byte_counts import LEAST_SHARE, cannot_fit, format_size, shortfall
from unhaze.files.job import Job, Observer
from unhaze.files.joining.plan import JoinPlan, plan_join
from unhaze.files.joining.run import write_joined
from unhaze.files.video import (
    Plan,
    Written,
    closed_on_failure,
    open_clip,
    plan_for,
    restore_frames,
    rewind,
    writing_for,
)
from unhaze.media.reading.opening import open_media
from unhaze.media.reading.sound import main_sound
from unhaze.media.sizes import Bounds
from unhaze.media.writing.bit_rates import at_bit_rate, best_size, first_size_to_try, logging_to
from unhaze.media.writing.codecs import CODECS
from unhaze.media.writing.converters import bit_rate_for, is_worth_shrinking, lean_bit_rate
from unhaze.media.writing.video_encoder import EncoderRefuses

_AIM = 0.95
# After the first number of passes anything that fits will do, and after the second it is given up.
_FUSSY_PASSES, _MOST_PASSES = 5, 7
_LARGEST_STEP = 3
# The sound is copied unless it would take more than this share of the limit.
_SOUNDS_SHARE = 0.25
_LEAST_BYTES_PER_FRAME = 10
_BLOCKY_BITS_PER_PIXEL = 0.015


class _Pass(Observer):
    """How many passes there will be is not known, so each takes half of the share that is left."""

    def __init__(self, observer: Observer, number: int) -> None:
        self._observer, self._left = observer, 0.5**number

    def compiling(self) -> None:
        self._observer.compiling()

    def check_cancelled(self) -> None:
        self._observer.check_cancelled()

    def advanced(self, job: Job, frames: int, share: float | None) -> None:
        overall = None if share is None else 1 - self._left * (1 - share / 2)
        self._observer.advanced(job, frames, overall)


def restore_within(job: Job, limit: int, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    plan = _planned(job, observer)
    if job.choices.share and plan.seconds:
        plan = _at_most(plan, first_size_to_try(plan.video, 8 * limit / plan.seconds), observer)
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


def _planned(job: Job, observer: Observer) -> Plan:
    if job.parts:
        return plan_join(job, observer)
    with closing(open_clip(job)) as clip:
        return plan_for(job, clip, observer)


def _at_most(plan: Plan, size: Bounds | None, observer: Observer) -> Plan:
    """Its record still tells what was asked for, so that the same command finds it up to date."""
    if size is None:
        return plan
    choices = plan.job.choices
    choices = replace(choices, encoding=replace(choices.encoding, size=size))
    smaller = _planned(replace(plan.job, choices=choices), observer)
    video = replace(smaller.video, provenance=plan.video.provenance)
    return replace(smaller, job=plan.job, video=video)


def _shrunk(
    plan: Plan, result: Written, limit: int, partial: Path, log: Path, observer: Observer
) -> Written:
    video = plan.video
    if CODECS[video.codec].crfs is None or plan.job.choices.encoding.crf == 0:
        taken = format_size(result.size)
        cause = f"its quality is fixed, and takes {taken}; use h264 with a crf above 0"
        raise cannot_fit(plan.job.subject, limit, cause)
    # A file that is cut off claims to be longer, and one that starts late ends later.
    seconds = min(result.seconds, plan.seconds or float(result.frames / video.rate))
    rest = float(result.size - result.video_bytes)
    lean, is_lean = _sound_bytes(plan, seconds)[1], False
    if result.sound_bytes > max(_SOUNDS_SHARE * limit, 1.25 * lean) and lean:
        is_lean, rest = True, rest + lean - result.sound_bytes
    if rest >= limit:
        raise _too_long(plan, limit, rest)

    bit_rate = 8 * _AIM * (limit - rest) / seconds
    needed, passes = 8 * result.video_bytes / seconds, iter(range(1, _MOST_PASSES + 1))
    if plan.job.choices.share and (size := best_size(video, needed, bit_rate)):
        # Scaling changes which scenes need the bits, since it takes out grain and fine detail.
        plan = _at_most(plan, size, observer)
        logged = replace(plan, video=logging_to(plan.video, log))
        _run(logged, partial, limit, _Pass(observer, next(passes)))
    video = plan.video
    if is_lean:
        note = "its sound was compressed further, to leave room for the picture"
        video = replace(video, has_lean_sound=True, warnings=(*video.warnings, note))
    for number in range(1, _MOST_PASSES):
        aimed = replace(plan, video=at_bit_rate(video, bit_rate, log))
        try:
            result = _run(aimed, partial, limit, _Pass(observer, next(passes)))
        except EncoderRefuses:
            break  # x264 will not start on a rate that it cannot reach.
        room = limit - (result.size - result.video_bytes)
        is_at_its_best = number >= _FUSSY_PASSES or bit_rate * seconds / 8 > _LARGEST_STEP * limit
        if result.size <= limit and (result.size >= LEAST_SHARE * limit or is_at_its_best):
            return replace(result, warnings=result.warnings + _warnings(plan, result, limit))
        step = _AIM**number * room / result.video_bytes
        bit_rate *= min(max(step, 1 / _LARGEST_STEP), _LARGEST_STEP)
    raise cannot_fit(
        plan.job.subject, limit, "the encoder cannot go so low; try a smaller --size, or trim it"
    )


def _run(plan: Plan, partial: Path, limit: int, observer: Observer) -> Written:
    if isinstance(plan, JoinPlan):
        return write_joined(plan, partial, observer, limit)
    clip = open_clip(plan.job)
    with closed_on_failure(clip):
        rewind(clip, plan)
        sink = plan.sink(partial, limit)
    frames = restore_frames(plan, clip, sink, observer)
    return Written.by(sink, frames, [*plan.video.warnings, *sink.warnings, *clip.warnings()])


def _sound_bytes(plan: Plan, seconds: float) -> tuple[float, float]:
    """The least that it is known to need, and what it takes once it is made lean."""
    if plan.job.stills or not plan.container.lean_sound:
        return 0, 0
    stereo = seconds * bit_rate_for(2, is_lean=True) / 8
    if isinstance(plan, JoinPlan):
        return 0, stereo if plan.sound else 0
    least = lean = 0.0
    with open_media(plan.job.source) as source:
        if plan.job.choices.share:
            return 0, stereo if main_sound(source) else 0
        for track in source.streams.audio:
            stated = (track.codec_context and track.codec_context.bit_rate) or 0
            lasts = min(float((track.duration or 0) * (track.time_base or 0)) or seconds, seconds)
            least += lasts * min(stated, lean_bit_rate(track))
            lean += lasts * (lean_bit_rate(track) if is_worth_shrinking(track) else stated)
    return least / 8, lean / 8


def _warnings(plan: Plan, result: Written, limit: int) -> list[str]:
    warnings, (width, height) = shortfall(result.size, limit), plan.video.size
    is_blocky = 8 * result.video_bytes < _BLOCKY_BITS_PER_PIXEL * width * height * result.frames
    if is_blocky and not plan.job.choices.share:
        warnings.append(f"has few bits for {width}x{height}: a smaller --size may look better")
    return warnings


def _too_long(plan: Plan, limit: int, least: float) -> UnhazeError:
    return cannot_fit(
        plan.job.subject, limit, f"it needs over {format_size(least)} before any picture; trim it"
    )
