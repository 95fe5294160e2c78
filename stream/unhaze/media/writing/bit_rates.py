"""Encode for a size instead of for a quality."""

from dataclasses import replace
from pathlib import Path

from unhaze.media.writing.codecs import Options
from unhaze.media.writing.output_video import OutputVideo

# The option that names the log of a first pass, for the encoders that can use one.
_LOG_OPTIONS = {"libx264": "stats", "libx265": "x265-stats"}
_LEAST_BIT_RATE = 2000
_PEAK_PER_AVERAGE = 2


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
