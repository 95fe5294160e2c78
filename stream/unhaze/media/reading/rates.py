"""How many frames a second a video has, which is not always what its header says."""

from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from av.container import InputContainer
from av.format import Flags
from av.rational import AVRational
from av.video.stream import VideoStream

from unhaze.media.packets import bit_of
from unhaze.media.reading.opening import first_video_packets

USUAL_RATE = Fraction(25)
_HIGHEST_RATE = 1000
_HIGHEST_UNCHECKED = 61
_FAR_OFF = Fraction(3, 2)


def exact(ratio: Fraction | AVRational) -> Fraction:
    """From PyAV 19 on, ratios come in a type of its own."""
    return Fraction(ratio.numerator, ratio.denominator)


def is_bare(container: InputContainer) -> bool:
    """A stream with no container around it, and so no timestamps."""
    name = container.format.name
    has_none = container.format.flags & bit_of(Flags.no_timestamps)
    return bool(has_none) or name.endswith("_pipe") or name == "mpjpeg"


def stated_rate(container: InputContainer, stream: VideoStream) -> Fraction | None:
    rates = [stream.guessed_rate, stream.average_rate]
    if is_bare(container):
        # FFmpeg makes the others up.
        rates = [stream.codec_context.framerate]
    return next((exact(rate) for rate in rates if rate and rate <= _HIGHEST_RATE), None)


def real_rate(path: Path, stream: VideoStream, stated: Fraction | None) -> Fraction:
    """Recorders of a varying rate state that of their clock, such as 1000."""
    if stated and stated <= _HIGHEST_UNCHECKED:
        return stated
    stamps = {stamp for index, stamp in first_video_packets(path) if index == stream.index}
    steps = [later - at for at, later in pairwise(sorted(s for s in stamps if s is not None))]
    if not steps or not stream.time_base:
        return stated or USUAL_RATE
    longest = _FAR_OFF * median_low(steps)
    usual = [step for step in steps if step <= longest]
    measured = len(usual) / (sum(usual) * exact(stream.time_base))
    if stated and stream.average_rate and _FAR_OFF * exact(stream.average_rate) < stated:
        measured = max(measured, exact(stream.average_rate))  # The start may be its slowest part.
    if measured > _HIGHEST_RATE or (stated and stated <= _FAR_OFF * measured):
        return stated or USUAL_RATE
    return measured.limit_denominator(1001) or measured
