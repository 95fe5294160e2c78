"""Decide, from a clip's first frame, exactly what video to write."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from av import VideoFrame
from av.video.reformatter import ColorRange

from unhaze.engine.frames import BT601, BT709, colour_of
from unhaze.media.camcorder import camcorder_block, recording_time
from unhaze.media.clip import Footage, time_of
from unhaze.media.cropping import Crop
from unhaze.media.filters import FieldOrder, field_order_of
from unhaze.media.pixels import (
    chroma_of,
    depth_of,
    holds_rgb,
    is_grey,
    is_partly_transparent,
    swscale_matrix,
)
from unhaze.media.side_data import Orientation, hdr10_parameters, not_carried, orientation_of
from unhaze.media.sizes import Bounds
from unhaze.media.span import Span
from unhaze.media.writing.codecs import CODECS, Codec, Encoding, Options, codec_named
from unhaze.media.writing.containers import Container

UNSPECIFIED = 2
_LAST_KNOWN_MATRIX = 10
_X264_STEP = 128
_HDR = (16, 18)
_FASTEST_USUAL_RATE = 61
# With the rate above, this is level 5.2 of H.264, where the decoders of phones end.
_LARGEST_SHARED = Bounds(4096, 2160, turns=True)
_MATRICES_OF_SDR = (BT709, BT601, 5)


@dataclass(frozen=True)
class ColourTags:
    """FFmpeg's codes."""

    matrix: int
    range: int
    primaries: int
    transfer: int

    @property
    def is_hdr(self) -> bool:
        return self.transfer in _HDR

    def tag(self, frame: VideoFrame) -> None:
        frame.colorspace, frame.color_range = self.matrix, self.range
        frame.color_primaries, frame.color_trc = self.primaries, self.transfer


@dataclass(frozen=True)
class Treatment:
    """What is done to a clip, besides restoring and encoding it."""

    share: bool = False
    crop: Crop | None = None
    is_log: bool = False
    """The engine will convert it to Rec. 709."""
    is_part: bool = False
    """It will be one of several in a film."""


@dataclass(frozen=True)
class OutputVideo:
    codec: str
    encoder: str
    options: Options
    pixel_format: str
    """What it is restored in."""
    encoder_format: str
    """`pixel_format`, or what the encoder wants in its place."""
    picture_size: tuple[int, int]
    size: tuple[int, int]
    """`picture_size`, padded to what the codec demands."""
    colour: ColourTags
    """What the samples mean while they are restored."""
    tags: ColourTags
    """What the file says of them: nothing, where the input said nothing and that stays safe."""
    pixel_aspect: Fraction
    rate: Fraction
    time_base: Fraction
    origin: Fraction
    """Seconds taken off every timestamp."""
    span: Span
    """The part of the input that is kept, in every track."""
    skipped: Fraction
    """Seconds of video before `span`."""
    field_order: FieldOrder | None
    """None if the frames are progressive, or are made so."""
    display_matrix: tuple[int, ...] | None
    turns: tuple[str, ...]
    """Filters that turn the pixels where the container cannot ask a player to."""
    camcorder_block: bytes | None
    """The first that the clip has."""
    warnings: tuple[str, ...]
    has_lean_sound: bool = False
    """The sound is compressed anew, to leave room for the picture."""
    provenance: str = ""
    recorded: datetime | None = None
    """When it began, if the stream itself tells."""
    crop: Crop | None = None
    is_thinned: bool = False
    """Frames that come faster than `rate` are left out."""
    is_shared: bool = False
    """Nothing goes with it but its main sound, in stereo, and its date."""

    @property
    def is_tone_mapped(self) -> bool:
        """It is restored in HDR, and written in SDR."""
        return self.colour.is_hdr and not self.tags.is_hdr

    @property
    def written_format(self) -> str:
        """The planes that the encoder is given, before any palette or interleaving."""
        known = {"pal8": "yuv444p", "nv12": "yuv420p", "p010le": "yuv420p10le"}
        return known.get(self.encoder_format, self.encoder_format)


def plan_video(
    clip: Footage,
    container: Container,
    encoding: Encoding,
    span: Span,
    treatment: Treatment | None = None,
) -> OutputVideo:
    first, treatment = clip.first, treatment or Treatment()
    share, is_log = treatment.share, treatment.is_log
    # Then it is made upright and progressive, with square pixels.
    is_plain = share or treatment.is_part
    name = "h264" if share else encoding.codec or _default_codec(first, container)
    codec = codec_named(name)
    options = encoding.options_for(name)
    if name == "hevc" and not is_log:
        options["x265-params"] += hdr10_parameters(first)
    if container.muxer == "avi":
        options["bf"] = "0"  # AVI cannot say that frames are stored out of order.

    # Players are only sure to take 4:2:0, but whoever asks for lossless or for an editing codec
    # wants the samples as they are.
    for_playing = codec.crfs is not None and encoding.crf != 0
    chroma = "420" if for_playing else chroma_of(first)
    chroma = chroma if chroma in codec.chromas else codec.chromas[0]
    depth = next((bits for bits in codec.depths if bits >= depth_of(first)), codec.depths[-1])
    depth = 8 if share else depth

    orientation = orientation_of(first)
    turned = None if container.keeps_rotation and not is_plain else orientation
    keeps_aspect = codec.keeps_pixel_aspect or container.is_quicktime or container.muxer == "avi"
    (width, height), pixel_aspect = _shape(
        clip, treatment.crop, turned, keeps_aspect and not is_plain
    )
    is_sideways = bool(orientation and not turned and orientation.swaps_sides)
    for bounds in filter(None, (encoding.size, _LARGEST_SHARED if share else None)):
        width, height = bounds.fit((width, height), is_sideways, pixel_aspect, multiple=2)
    if treatment.crop or treatment.is_part:
        width, height = width + width % 2, height + height % 2
    size = _padded(width, height, codec, chroma)
    if name == "h264" and size[0] % _X264_STEP:
        # Only at such widths does its AVX-512 code read stale memory, so that runs differ.
        # The cure costs 2 to 3% of its time, which the usual widths are spared.
        options["x264-params"] = "cpu-independent=1"
    turns = turned.filters if turned else ()
    keeps_rows = not (turns or is_plain) and height == first.height and height % 4 == 0
    keeps_fields = first.interlaced_frame and codec.keeps_fields and keeps_rows
    field_order = field_order_of(first) if keeps_fields else None
    colour, tags = _colours(clip, name, for_playing, size)
    if is_log:
        matrix = colour.matrix if name == "mjpeg" else BT709
        colour = tags = ColourTags(matrix, colour.range, BT709, BT709)
    if share:
        colour, tags = _shared_colours(colour)
    rate = usual_rate(clip.rate) if share else clip.rate

    warnings = []
    if first.interlaced_frame and not field_order and not share:
        warnings.append("was deinterlaced: the output cannot keep its fields")
    if depth < depth_of(first) and not share:
        warnings.append(f"has {depth_of(first)} bits a sample; {name} keeps {depth}")
    if container.tick and clip.rate > 1 / container.tick:
        warnings.append(f"was slowed to {1 / container.tick} frames/s, the most that {name} holds")
    if first.colorspace > _LAST_KNOWN_MATRIX:
        warnings.append("has a rare kind of colour coding, so its colours may be off")
    left_out = not_carried(first)
    block = camcorder_block(first) or clip.camcorder_block()
    if block and (name != "h264" or treatment.is_part):
        date = "" if container.keeps_tags else "recording date, "
        left_out.append(f"the camcorder's {date}exposure notes and any GPS position")
    if clip.traits.clock_date and not container.keeps_tags:
        left_out.append("the recording date")
    if clip.traits.has_alpha_apart or is_partly_transparent(first):
        left_out.append("the transparency")
    if name == "y4m" and _is_unusual(colour, size):
        left_out.append("the colour tags, which the next program must be told")
    if left_out and not share:
        warnings.append(f"left out: {', '.join(left_out)}")

    time_base = clip.time_base
    keeps_clock = container.muxer == "mpegts" and clip.traits.has_running_clock
    origin = Fraction(0) if keeps_clock else clip.traits.clock_origin
    if not container.keeps_timestamps:
        # AVI can leave beats empty, and so keep a varying rate.
        beats = (container.muxer == "avi" and clip.traits.stated_rate) or clip.rate
        time_base, origin = 1 / beats, time_of(first)
    encoder_format = f"yuv{chroma}p" + (f"{depth}le" if depth > 8 else "")
    # Restoring stretches log footage and murky water so far that they need all their bits.
    is_deeper = ((is_log or share) and depth == 8 < depth_of(first)) or (share and colour.is_hdr)
    pixel_format = f"yuv{chroma}p10le" if is_deeper else encoder_format
    return OutputVideo(
        codec=name,
        encoder=codec.encoder,
        options=options,
        pixel_format=pixel_format,
        encoder_format="pal8" if name == "gif" else encoder_format,
        picture_size=(width, height),
        size=size,
        colour=colour,
        tags=tags,
        pixel_aspect=pixel_aspect,
        rate=rate,
        time_base=container.tick or time_base,
        origin=origin if span.start is None else span.start,
        span=span,
        skipped=Fraction(0) if span.start is None else span.start - time_of(first),
        field_order=field_order,
        display_matrix=orientation.matrix if orientation and not turned else None,
        turns=turns,
        camcorder_block=None if is_plain else block,
        warnings=tuple(warnings),
        recorded=recording_time(block or b"") or clip.traits.clock_date,
        crop=treatment.crop,
        is_thinned=rate != clip.rate,
        is_shared=share,
    )


def usual_rate(rate: Fraction) -> Fraction:
    """Of slow motion, every second or further frame is enough for a screen."""
    return rate / math.ceil(rate / _FASTEST_USUAL_RATE)


def _shared_colours(own: ColourTags) -> tuple[ColourTags, ColourTags]:
    """Fully tagged, since players guess differently, and in the range that all of them expect."""
    if own.is_hdr:
        return own, ColourTags(BT709, ColorRange.MPEG, BT709, BT709)
    primaries, transfer = (BT709 if c == UNSPECIFIED else c for c in (own.primaries, own.transfer))
    matrix = own.matrix if own.matrix in _MATRICES_OF_SDR else BT709
    return (ColourTags(matrix, ColorRange.MPEG, primaries, transfer),) * 2


def _is_unusual(colour: ColourTags, size: tuple[int, int]) -> bool:
    """Whether a player would show it wrongly without its tags."""
    guess, _ = colour_of(VideoFrame(*size, "yuv420p"))
    return swscale_matrix(colour.matrix) != swscale_matrix(guess) or colour.transfer in _HDR


def _default_codec(first: VideoFrame, container: Container) -> str:
    deep = [
        name
        for name in ("hevc", "av1")
        if name in container.video and min(first.width, first.height) >= CODECS[name].smallest_side
    ]
    return deep[0] if deep and depth_of(first) > 8 else container.video[0]


def _shape(
    clip: Footage, crop: Crop | None, turned: Orientation | None, keeps_aspect: bool
) -> tuple[tuple[int, int], Fraction]:
    width, height, aspect = clip.first.width, clip.first.height, clip.traits.pixel_aspect
    if crop:
        _, _, width, height = crop.stored_box((width, height), orientation_of(clip.first), aspect)
    if turned and turned.swaps_sides:
        width, height, aspect = height, width, 1 / aspect
    if not keeps_aspect and aspect != 1:
        width, aspect = max(2, 2 * round(width * aspect / 2)), Fraction(1)
    return (width, height), aspect


def _padded(width: int, height: int, codec: Codec, chroma: str) -> tuple[int, int]:
    if not codec.takes_odd_sides:
        width += width % 2 if chroma != "444" else 0
        height += height % 2 if chroma == "420" else 0
    return max(width, codec.smallest_side), max(height, codec.smallest_side)


def _colours(
    clip: Footage, codec: str, for_playing: bool, size: tuple[int, int]
) -> tuple[ColourTags, ColourTags]:
    first = clip.first
    guess, _ = colour_of(VideoFrame(*size, "yuv420p"))
    matrix, full = (guess, False) if holds_rgb(first) else colour_of(first)
    # Full range is no one's choice in JPEG or grey, and many players show it wrongly.
    if codec == "prores" or (for_playing and (clip.traits.is_jpeg or is_grey(first))):
        full = False
    if codec == "mjpeg":
        matrix, full = BT601, True
    colour = ColourTags(
        matrix,
        ColorRange.JPEG if full else ColorRange.MPEG,
        first.color_primaries or UNSPECIFIED,
        first.color_trc or UNSPECIFIED,
    )
    untagged = first.colorspace == UNSPECIFIED and not holds_rgb(first)
    return colour, replace(colour, matrix=UNSPECIFIED) if untagged and matrix == guess else colour
