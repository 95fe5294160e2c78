"""Look at every clip of a join, and decide on the one video that they all become."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from av import VideoFrame
from av.video.reformatter import ColorRange

from unhaze.engine.frames import BT709
from unhaze.engine.settings import Settings
from unhaze.files.job import Job, Observer
from unhaze.files.trimming import Trim, locate
from unhaze.files.video import Plan, for_job, open_video, with_own_lock
from unhaze.media.clip import Traits, time_of
from unhaze.media.pixels import depth_of
from unhaze.media.reading.chapters import Chapter, chapters_among
from unhaze.media.reading.opening import open_media
from unhaze.media.reading.sound import main_sound
from unhaze.media.side_data import hdr10_parameters
from unhaze.media.span import WHOLE
from unhaze.media.subtitle_files import subtitles_beside
from unhaze.media.writing.conformed import SAME_SHAPE, fitted_into
from unhaze.media.writing.containers import Container, container_for
from unhaze.media.writing.output_video import (
    ColourTags,
    OutputVideo,
    Treatment,
    plan_video,
    usual_rate,
)
from unhaze.media.writing.side_tracks import names_beside
from unhaze.media.writing.tags import date_tag, place_of

_SDR = ColourTags(BT709, ColorRange.MPEG, BT709, BT709)


@dataclass(frozen=True)
class Piece:
    job: Job
    settings: Settings
    """The job's, ready for an engine."""
    video: OutputVideo
    """What it is restored as: upright and progressive, and no larger than it is in the film."""
    seconds: float | None
    continues: bool
    """It is the chapter after the piece before it."""


@dataclass(frozen=True, kw_only=True)
class JoinPlan(Plan):
    pieces: tuple[Piece, ...]
    sound: str | None
    """The encoder, or None for a silent film."""
    tags: dict[str, str]


@dataclass(frozen=True)
class _ProbedClip:
    job: Job
    video: OutputVideo
    """As it would be written alone."""
    seconds: float | None
    hdr10: str
    channels: int
    left_out: list[str]
    tags: dict[str, str]

    @property
    def colour(self) -> ColourTags:
        """What restoring leaves it in."""
        return self.video.tags if self.video.is_tone_mapped else self.video.colour


@dataclass
class _Film:
    """Stands for the clips together, as a `Clip` that is only looked at."""

    first: VideoFrame
    rate: Fraction
    time_base: Fraction
    traits: Traits

    def camcorder_block(self) -> None:
        return None


def plan_join(job: Job, observer: Observer) -> JoinPlan:
    """Raises `UnhazeError`, with its name, for the first clip that cannot be used."""
    choices = job.choices
    container = container_for(job.target, choices.encoding.codec)
    probed = [_probe(part, job, container, observer) for part in job.parts]
    film = _film_of(probed)
    video = plan_video(film, container, choices.encoding, WHOLE, Treatment(choices.share))
    if video.codec == "hevc" and len({each.hdr10 for each in probed}) == 1 and video.tags.is_hdr:
        video.options["x265-params"] += probed[0].hdr10
    sound = container.lean_sound if choices.max_size else None
    is_for_editing = video.codec == "prores" and container.is_quicktime
    sound = "pcm_s24le" if is_for_editing else sound or container.sound
    video = replace(video, warnings=(*video.warnings, *_warnings(job, probed, video, sound)))
    lengths = [each.seconds for each in probed]
    return JoinPlan(
        job,
        choices.settings,
        container,
        for_job(video, job),
        sum(filter(None, lengths)) if all(lengths) else None,
        pieces=tuple(_pieces(probed, video, observer)),
        sound=sound if any(each.channels for each in probed) else None,
        tags=probed[0].tags,
    )


def _probe(part: Job, whole: Job, container: Container, observer: Observer) -> _ProbedClip:
    observer.check_cancelled()
    own, share = part.choices, whole.choices.share
    with closing(open_video(part)) as clip:
        span = locate(clip, own.trim, observer.check_cancelled)
        treatment = Treatment(share, own.crop, bool(own.settings.input_lut), is_part=True)
        video = plan_video(clip, container, whole.choices.encoding, span, treatment)
        end = clip.duration if span.end is None else span.end - time_of(clip.first)
        seconds = float(end - video.skipped) if end and end > video.skipped else None
        hdr10 = hdr10_parameters(clip.first)
    with open_media(part.source) as source:
        sound = main_sound(source)
        left_out = names_beside(source, part.source, with_data=not share)
        place = None if share else place_of(source)
        tags = date_tag(source, video) | ({"location": place} if place else {})
        channels = sound.codec_context.channels if sound else 0
    with suppress(OSError):
        left_out += [path.name for path, _ in subtitles_beside(part.source) if not share]
    return _ProbedClip(part, video, seconds, hdr10, channels, left_out, tags)


def _film_of(probed: list[_ProbedClip]) -> _Film:
    """It has the first clip's shape, and is as large, fast and deep as any clip needs."""
    sizes = [each.video.picture_size for each in probed]
    shape = sizes[0][0] / sizes[0][1]
    size = max((s for s in sizes if abs(s[0] / s[1] / shape - 1) < SAME_SHAPE), key=math.prod)
    # One clip for slow motion should not multiply the frames of all the others.
    rates = [each.video.rate for each in probed]
    rate = max(rates) if usual_rate(min(rates)) < min(rates) else max(map(usual_rate, rates))
    formats = [each.video.written_format for each in probed]
    chroma = max(name[3:6] for name in formats)
    depth = max(depth_of(VideoFrame(2, 2, name)) for name in formats)
    first = VideoFrame(*size, f"yuv{chroma}p" + f"{depth}le" * (depth > 8))
    colours = {each.colour for each in probed}
    is_one_hdr = len({(c.primaries, c.transfer) for c in colours}) == 1 and probed[0].colour.is_hdr
    (probed[0].colour if len(colours) == 1 or is_one_hdr else _SDR).tag(first)
    first.pts, first.time_base = 0, 1 / rate
    return _Film(first, rate, 1 / rate, Traits())


def _pieces(probed: list[_ProbedClip], film: OutputVideo, observer: Observer) -> Iterator[Piece]:
    chapters = chapters_among(each.job.source for each in probed)
    last: Piece | None = None
    for each in probed:
        observer.check_cancelled()
        part, chapter = each.job, chapters.get(each.job.source)
        continues = bool(
            last and _continues(last.job, part, chapters.get(last.job.source), chapter)
        )
        # A lock at a time alone holds one correction through all of a recording.
        is_alike = continues and last and last.job.choices.settings == part.choices.settings
        settings = last.settings if last and is_alike else with_own_lock(part)
        last = Piece(part, settings, _within(film, each.video), each.seconds, continues)
        yield last


def _continues(before: Job, after: Job, earlier: Chapter | None, later: Chapter | None) -> bool:
    is_uncut = before.choices.trim.end is None and after.choices.trim.start == Trim().start
    return is_uncut and later is not None and later.follows(earlier)


def _within(film: OutputVideo, own: OutputVideo) -> OutputVideo:
    """Enlarging and bars come after restoring, which would take them for part of the scene."""
    size = min(own.picture_size, fitted_into(own.picture_size, film.picture_size), key=math.prod)
    is_tone_mapped = own.colour.is_hdr and not film.colour.is_hdr
    depth = depth_of(VideoFrame(2, 2, own.pixel_format))
    depth = max(depth, depth_of(VideoFrame(2, 2, film.pixel_format)), 10 * is_tone_mapped)
    return replace(
        own,
        picture_size=size,
        size=size,
        pixel_format=film.pixel_format[:7] + f"{depth}le" * (depth > 8),
        encoder_format=film.pixel_format,
        colour=own.colour if is_tone_mapped else film.colour,
        tags=film.colour,
        rate=film.rate,
        is_thinned=True,
    )


def _warnings(
    job: Job, probed: list[_ProbedClip], film: OutputVideo, sound: str | None
) -> Iterator[str]:
    by_warning: dict[str, list[str]] = {}
    for each in probed:
        warnings = list(each.video.warnings)
        if each.colour.is_hdr and not film.colour.is_hdr:
            warnings.append("HDR was fitted into SDR, to match the other clips")
        if each.video.rate > film.rate * Fraction(101, 100):
            warnings.append(f"frames were dropped, to match the {float(film.rate):.4g} a second")
        if each.channels and not sound:
            warnings.append("left out: the sound")
        elif each.channels > 2 and not job.choices.share:
            warnings.append("the sound was mixed down to stereo")
        if each.left_out:
            warnings.append(f"left out of the join: {', '.join(each.left_out)}")
        for warning in warnings:
            by_warning.setdefault(warning, []).append(each.job.source.name)
    for warning, names in by_warning.items():
        yield f"{', '.join(dict.fromkeys(names))}: {warning}"
