"""The video codecs that can be written, and what a user can choose about them."""

import ctypes
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

from unhaze.errors import UnhazeError
from unhaze.media.sizes import Bounds

PRESETS = (
    "ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow"
)  # fmt: skip
DEFAULT_PRESET = "veryfast"

Options = dict[str, str]


def quieten_av1() -> None:
    """Its encoder has no option for this, only an environment variable."""
    level = os.environ.setdefault("SVT_LOG", "0")
    if sys.platform == "win32":
        # The encoder uses an older C runtime than Python, which has its own copy of the variables.
        ctypes.cdll.msvcrt._wputenv(f"SVT_LOG={level}")


def _h264(crf: int, preset: str) -> Options:
    return {"preset": preset, "crf" if crf else "qp": str(crf)}


def _hevc(crf: int, preset: str) -> Options:
    # With no note of the machine in the header, segments from different machines can be joined.
    parameters = f"log-level=none:info=0:lossless={int(crf == 0)}"
    return {"preset": preset, "crf": str(crf), "x265-params": parameters}


def _vp9(crf: int, preset: str) -> Options:
    speed = 8 - PRESETS.index(preset)
    return {
        "crf": str(crf),
        "lossless": str(int(crf == 0)),
        "cpu-used": str(speed),
        "deadline": "realtime" if speed > 4 else "good",
        "row-mt": "1",
    }


def _av1(crf: int, preset: str) -> Options:
    return {"crf": str(crf), "preset": str(12 - PRESETS.index(preset))}


@dataclass(frozen=True)
class Codec:
    encoder: str
    chromas: tuple[str, ...] = ("420", "422", "444")
    depths: tuple[int, ...] = (8, 10)
    options: Callable[[int, str], Options] = lambda crf, preset: {}
    crfs: range | None = None
    """None for the codecs of editing and archiving, whose quality is fixed."""
    default_crf: int = 0
    smallest_side: int = 1
    takes_odd_sides: bool = False
    keeps_fields: bool = False
    keeps_pixel_aspect: bool = False


CODECS = {
    "h264": Codec(
        "libx264",
        options=_h264,
        crfs=range(52),
        default_crf=18,
        keeps_fields=True,
        keeps_pixel_aspect=True,
    ),
    "hevc": Codec(
        "libx265",
        options=_hevc,
        crfs=range(52),
        default_crf=20,
        smallest_side=16,
        keeps_pixel_aspect=True,
    ),
    "vp9": Codec(
        "libvpx-vp9",
        depths=(8,),
        options=_vp9,
        crfs=range(64),
        default_crf=24,
        takes_odd_sides=True,
    ),
    "av1": Codec(
        "libsvtav1", ("420",), options=_av1, crfs=range(1, 64), default_crf=26, smallest_side=16
    ),
    "prores": Codec("prores_ks", ("422", "444"), (10,), keeps_fields=True),
    "ffv1": Codec("ffv1", depths=(8, 10, 12), takes_odd_sides=True, keeps_fields=True),
    "mjpeg": Codec(
        "mjpeg",
        depths=(8,),
        takes_odd_sides=True,
        options=lambda crf, preset: {"qmin": "2", "qmax": "2"},
        keeps_pixel_aspect=True,
    ),
    "gif": Codec("gif", ("444",), (8,)),
}
_UNCOMPRESSED = Codec(
    "rawvideo",
    depths=(8, 10, 12, 16),
    takes_odd_sides=True,
    keeps_fields=True,
    keeps_pixel_aspect=True,
)
_OTHER_NAMES = {"h265": "hevc"} | {codec.encoder: name for name, codec in CODECS.items()}


def codec_named(name: str) -> Codec:
    """One of `CODECS`, or "y4m", which is what a pipe gets when none of those is chosen."""
    return _UNCOMPRESSED if name == "y4m" else CODECS[name]


@dataclass(frozen=True)
class Encoding:
    """None leaves a choice to the program. Building one with a bad value raises `UnhazeError`."""

    codec: str | None = None
    crf: int | None = None
    preset: str | None = None
    size: Bounds | None = None
    hardware: bool = False

    def __post_init__(self) -> None:
        if self.codec is not None:
            name = str(self.codec).lower()
            object.__setattr__(self, "codec", _OTHER_NAMES.get(name, name))
            if self.codec not in CODECS:
                raise UnhazeError(f"unknown codec {name!r}: choose from {', '.join(CODECS)}")
        if self.preset is not None and self.preset not in PRESETS:
            raise UnhazeError(f"unknown preset {self.preset!r}: choose from {', '.join(PRESETS)}")
        self.options_for(self.codec or "vp9")  # The widest range, until the codec is known.

    def options_for(self, name: str) -> Options:
        codec = codec_named(name)
        if codec.crfs is None:
            if self.crf is not None or self.preset is not None:
                raise UnhazeError(f"{name} has a fixed quality: it takes no crf and no preset")
        elif self.crf is not None and not (
            isinstance(self.crf, Integral) and self.crf in codec.crfs
        ):
            raise UnhazeError(
                f"crf must be a whole number from {codec.crfs[0]} to {codec.crfs[-1]}, "
                f"not {self.crf!r}"
            )
        crf = codec.default_crf if self.crf is None else self.crf
        return codec.options(crf, self.preset or DEFAULT_PRESET)
