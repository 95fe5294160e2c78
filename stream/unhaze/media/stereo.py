"""Mix sound of any channels for two speakers."""

from functools import cache

import av
import numpy as np
from numpy.typing import NDArray

_HALF_POWER = 0.5**0.5
_LEFT = ("FLC", "BL", "SL", "DL", "WL", "SDL", "TFL", "TBL", "TSL")
_RIGHT = ("FRC", "BR", "SR", "DR", "WR", "SDR", "TFR", "TBR", "TSR")
_SHARES = (
    {"FL": (1.0, 0.0), "FR": (0.0, 1.0), "FC": (_HALF_POWER, _HALF_POWER)}
    | dict.fromkeys(("BC", "TC", "TFC", "TBC"), (0.5, 0.5))
    | dict.fromkeys(_LEFT, (_HALF_POWER, 0.0))
    | dict.fromkeys(_RIGHT, (0.0, _HALF_POWER))
    | dict.fromkeys(("LFE", "LFE2"), (0.0, 0.0))
)
# A mix of many channels can pass full scale, so all above this level is eased in below it.
_KNEE = 0.8


def in_stereo(frame: av.AudioFrame) -> av.AudioFrame:
    """At the same rate and time."""
    if frame.layout.name == "stereo":
        return frame
    count, stored = frame.layout.nb_channels, frame.to_ndarray()
    samples = (stored if frame.format.is_planar else stored.reshape(-1, count).T).astype(np.float32)
    if stored.dtype.kind != "f":
        samples = samples / 2 ** (frame.format.bits - 1) - (stored.dtype.kind == "u")
    mix = _mix_for(tuple(channel.name for channel in frame.layout.channels))
    mixed = np.einsum("cs,cn->sn", mix, samples)
    if mix.sum(axis=0).max() > 1:
        eased = _KNEE + (1 - _KNEE) * np.tanh((abs(mixed) - _KNEE) / (1 - _KNEE))
        mixed = np.where(abs(mixed) > _KNEE, np.copysign(eased, mixed), mixed)
    result = av.AudioFrame.from_ndarray(np.ascontiguousarray(mixed, np.float32), "fltp", "stereo")
    result.rate, result.pts = frame.rate, frame.pts
    if frame.time_base:
        result.time_base = frame.time_base
    return result


@cache
def _mix_for(channels: tuple[str, ...]) -> NDArray[np.float32]:
    """Each channel's share in the left and in the right speaker."""
    mix = np.zeros((len(channels), 2), np.float32)
    if len(channels) == 1 or channels[0].startswith("AMBI"):
        mix[0] = 1
    elif len(channels) > 2 and all(name in _SHARES for name in channels):
        mix[:] = [_SHARES[name] for name in channels]
    else:
        mix[:2] = np.eye(2)  # Recorders put the main pair first.
    return mix
