"""Make and judge media files with the system's FFmpeg, which shares no code path with ours."""

import ctypes
import json
import os
import shlex
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest

import unhaze

needs_ffmpeg = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("ffprobe")), reason="needs ffmpeg and ffprobe"
)

PATTERN = "-f lavfi -i testsrc2=64x48:25:d=0.4"
TONE = "-f lavfi -i sine=440:r=48000:d=0.4"
H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none"


def ffmpeg(*arguments):
    """Strings are split into words, and paths are passed whole."""
    words = ["ffmpeg", "-v", "error", "-nostdin", "-y"]
    for argument in arguments:
        words += shlex.split(argument) if isinstance(argument, str) else [f"file:{argument}"]
    done = subprocess.run(words, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def make(path, *arguments):
    ffmpeg(*(arguments or [PATTERN, H264]), path)
    return path


def probe(path):
    """ffprobe's report, with the first video stream as "video" and each stream's "packets"."""
    show = ["-show_format", "-show_streams", "-show_chapters", "-show_packets"]
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_data_hash", "crc32", *show]
    report = json.loads(subprocess.check_output([*command, f"file:{path}"]))
    for stream in report["streams"]:
        stream["packets"] = [p for p in report["packets"] if p["stream_index"] == stream["index"]]
    report["video"] = tracks(report, "video")[0]
    return report


def tracks(report, kind):
    return [stream for stream in report["streams"] if stream["codec_type"] == kind]


def times(stream):
    return sorted(float(p.get("pts_time", p.get("dts_time"))) for p in stream["packets"])


def checksums(stream):
    return [packet["data_hash"] for packet in stream["packets"]]


def pictures(path, width=64, height=48, pixel_format="rgb24", filters="null", before=""):
    """Every frame as FFmpeg shows it: frames × height × width × channels, as whole numbers."""
    data = ffmpeg(
        before,
        "-i",
        path,
        f"-map 0:V:0 -vsync passthrough -vf {filters}",
        "-sws_flags accurate_rnd+full_chroma_int+bitexact",
        f"-f rawvideo -pix_fmt {pixel_format} -",
    )
    channels = {"rgb24": 3, "rgb48le": 3, "rgba64le": 4}.get(pixel_format, 1)
    kind = "<u2" if pixel_format.endswith("le") else "u1"
    return np.frombuffer(data, kind).reshape(-1, height, width, channels).astype(int)


def sound(path):
    """The first track as mono at 48 kHz, from time zero."""
    arguments = "-map 0:a:0 -af aresample=48000:async=1:first_pts=0 -ac 1 -f f32le -"
    return np.frombuffer(ffmpeg("-copyts -i", path, arguments), np.float32)


def psnr(one, other):
    return 10 * np.log10(255**2 / max(np.mean((one - other) ** 2), 1e-9))


def restore_warned(source, target=None, **options):
    """Restore at strength 0, unless told otherwise. Return the result and the warnings' text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        target = source.parent / target if target else None
        result = unhaze.restore_file(source, target, **{"strength": 0} | options)
    return result, "\n".join(str(warning.message) for warning in caught)


def restore(source, target=None, **options):
    result, warned = restore_warned(source, target, **options)
    assert not warned, warned
    return result


def for_pyav(descriptor):
    """On Windows, PyAV's FFmpeg has another C runtime, which shares only the standard three."""
    if sys.platform != "win32":
        return descriptor
    import msvcrt

    handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    return ctypes.cdll.msvcrt._open_osfhandle(handle, os.O_RDONLY)
