"""Encode for a size instead of for a quality."""

import math
from dataclasses import replace
from pathlib import Path

from unhaze.media.sizes import Bounds
from unhaze.media.writing.codecs import CODECS, Options
from unhaze.media.writing.output_video import OutputVideo

# The option that names the log of a first pass, for the encoders that can use one.
_LOG_OPTIONS = {"libx264": "stats", "libx265": "x265-stats"}
_LEAST_BIT_RATE = 2000
_PEAK_PER_AVERAGE = 2
_SHORT_SIDES = (1440, 1080, 720, 540, 360, 240)
_FULL_HD = 1080
_LEAST_BITS_PER_PIXEL_ABOVE_HD = 0.03
# Measured with x264 on two dives: adding so much to the crf halves the bit rate, and beyond this
# crf a smaller picture of the same bytes has the higher SSIM.
_CRF_PER_HALVING, _WORST_CRF = 4.5, 31
# A smaller picture has more detail in each pixel, so its bits fall more slowly than its area.
_BITS_BY_AREA = 0.8


def first_size_to_try(video: OutputVideo, bits_per_second: float) -> Bounds | None:
    """A smaller size, if a first pass at the video's own would surely be wasted."""
    needed = _LEAST_BITS_PER_PIXEL_ABOVE_HD * math.prod(video.size) * video.rate
    is_wasted = min(video.size) > _FULL_HD and bits_per_second < needed
    return _with_short_side(video, _FULL_HD) if is_wasted else None


def best_size(video: OutputVideo, needed: float, allowed: float) -> Bounds | None:
    """The size that looks best at the `allowed` bit rate, if `video` took the `needed` one.

    None if that is its own.
    """
    crf, own = float(video.options.get("crf", CODECS[video.codec].default_crf)), min(video.size)
    for side in (own, *(side for side in _SHORT_SIDES if side < own)):
        bits = needed * (side / own) ** (2 * _BITS_BY_AREA)
        if crf + _CRF_PER_HALVING * math.log2(bits / allowed) <= max(_WORST_CRF, crf + 1):
            break
    return None if side == own else _with_short_side(video, side)


def _with_short_side(video: OutputVideo, side: int) -> Bounds:
    return Bounds(math.ceil(side * max(video.size) / min(video.size)) + 2, side, turns=True)


def logging_to(video: OutputVideo, log: Path) -> OutputVideo:
    """The same video, whose encoder also notes what each frame costs."""
    if video.encoder not in _LOG_OPTIONS:
        return video
    first_pass = {"flags": "+pass1", _LOG_OPTIONS[video.encoder]: str(log), "fastfirstpass": "0"}
    return replace(video, options=video.options | first_pass)


def with_bit_rate(options: Options, bits_per_second: int) -> Options:
    rates = {"b": bits_per_second}
    if options.get("rc") == "vbr_peak":
        # Unless told, AMF keeps to a peak of 30 Mbit/s, whatever average is asked for.
        rates["maxrate"] = _PEAK_PER_AVERAGE * bits_per_second
    return options | {name: str(rate) for name, rate in rates.items()}


def at_bit_rate(video: OutputVideo, bits_per_second: float, log: Path) -> OutputVideo:
    options = {name: value for name, value in video.options.items() if name != "crf"}
    options = with_bit_rate(options, max(round(bits_per_second), _LEAST_BIT_RATE))
    if log.exists():
        options |= {"flags": "+pass2", _LOG_OPTIONS[video.encoder]: str(log)}
    return replace(video, options=options)
