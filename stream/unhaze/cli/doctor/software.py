"""What is installed, and whether it loads."""

import platform
import re
import sys
from collections.abc import Iterator
from fractions import Fraction
from importlib import import_module, metadata
from typing import TYPE_CHECKING, cast

from unhaze.cli.doctor.finding import Finding
from unhaze.engine.opencv import require_opencv
from unhaze.errors import UnhazeError
from unhaze.media.writing.codecs import CODECS, Encoding, quieten_av1

if TYPE_CHECKING:
    from av.video.codeccontext import VideoCodecContext

_MODULES = {"pillow": "PIL.Image", "pillow-heif": "pillow_heif", "scikit-image": "skimage"}
_EXTRAS = {"cluster": "distributed", "raw": "rawpy", "virtualcam": "pyvirtualcam"}
# Some hardware refuses anything smaller.
_TRIAL_SIZE = (320, 240)


def system() -> Iterator[Finding]:
    kind = "bundled" if getattr(sys, "frozen", False) else f"at {sys.executable}"
    yield Finding(f"unhaze {_version('unhaze')} on {platform.platform()}")
    yield Finding(f"Python {platform.python_version()}, {kind}")


def libraries() -> Iterator[Finding]:
    needed = [each for each in metadata.requires("unhaze") or [] if "extra ==" not in each]
    names = list(dict.fromkeys(re.split(r"[^\w-]", each)[0] for each in needed))
    yield Finding(", ".join(f"{name} {_version(name)}" for name in [*names, "llvmlite"]))
    for name in names:
        try:
            if name == "opencv-python":
                require_opencv("the window, like `compare` and `--exact`,")
            else:
                import_module(_MODULES.get(name, name.replace("-", "_")))
        except UnhazeError as error:
            problem, _, cure = str(error).rpartition("; ")
            yield Finding(problem, cure)
        except Exception as error:
            yield Finding(f"{name} does not load: {error}", reinstalling(name), True)


def extras() -> Iterator[Finding]:
    yield Finding(", ".join(f"{extra}: {_version(name)}" for extra, name in _EXTRAS.items()))


def encoders() -> Iterator[Finding]:
    import av

    from unhaze.media.reading.hardware import device_needs, working_devices
    from unhaze.media.writing.hardware import MAKERS, hardware_needs

    working = [
        name
        for name, codec in CODECS.items()
        if _encodes(codec.encoder, Encoding().options_for(name))
    ]
    yield Finding(f"FFmpeg {av.ffmpeg_version_info}: {', '.join(working) or 'none'}")
    if broken := [name for name in CODECS if name not in working]:
        cure = f"choose another --codec, or {reinstalling('av')}"
        yield Finding(f"cannot write {', '.join(broken)}", cure, "h264" in broken)
    offered = {maker.encoder.format(name): maker.options for maker in MAKERS for name in CODECS}
    hardware = [encoder for encoder, options in offered.items() if _encodes(encoder, options)]
    yield Finding(f"hardware encoding: {', '.join(hardware) or f'none ({hardware_needs()})'}")
    devices = ", ".join(working_devices()) or f"none ({device_needs()})"
    yield Finding(f"hardware decoding: {devices}")


def reinstalling(name: str) -> str:
    if getattr(sys, "frozen", False):
        return "unpack the whole of unhaze's folder again"
    return (
        f"install unhaze afresh, or run: pip install --force-reinstall --only-binary :all: {name}"
    )


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _encodes(encoder: str, options: dict[str, str]) -> bool:
    """FFmpeg lists encoders that the machine lacks, and some fail only on their first frame."""
    import av

    quieten_av1()
    try:
        context = cast("VideoCodecContext", av.CodecContext.create(encoder, "w"))
        formats = [each.name for each in context.codec.video_formats or ()]
        context.pix_fmt = layout = "nv12" if "nv12" in formats or not formats else formats[0]
        context.width, context.height = _TRIAL_SIZE
        context.time_base, context.framerate = Fraction(1, 30), Fraction(30)
        context.options = dict(options)
        frame = av.VideoFrame(*_TRIAL_SIZE, layout)
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return bool(context.encode(frame) + context.encode(None))
    except (av.FFmpegError, ValueError):
        return False
