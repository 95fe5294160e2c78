"""Spares the decoder a feed that nobody watches, but for a keyframe now and then."""

import math
from dataclasses import replace

from av import FFmpegError, VideoFrame
from av.video.frame import PictureType

from unhaze.live.decoding import new_decoder
from unhaze.live.feed import GLANCE_SECONDS, Unit

LONGEST_HOLD_SECONDS = 10.0
"""A group of pictures that lasts longer is decoded after all, or the haze would be out of date."""
_MOST_BYTES = 16 * 2**20
# Or jitter would leave out every other keyframe of a camera that sends one each second.
_EARLY = 0.9


class Rest:
    """Holds the pictures since the last keyframe, from which decoding can go on at any time."""

    def __init__(self) -> None:
        self._held: list[Unit] = []
        self._bytes = 0
        self._glance: tuple[Unit, VideoFrame] | None = None
        self._glanced_at = -math.inf
        self._stands_alone = False

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def holds(self, unit: Unit) -> bool:
        """Take the unit, unless it has to be decoded."""
        if unit.keyframe and unit.is_copyable:
            if unit.arrived - self._glanced_at >= _EARLY * GLANCE_SECONDS:
                self._glanced_at, self._glance = unit.arrived, _decoded_alone(unit)
                self._stands_alone = self._glance is not None
            if not self._stands_alone:
                return False
            self.release()
        elif not self._follows(unit):
            return False
        self._held.append(unit)
        self._bytes += len(unit.data)
        return True

    def take_glance(self) -> tuple[Unit, VideoFrame] | None:
        """The keyframe that was just taken, if it was decoded."""
        glance, self._glance = self._glance, None
        return glance

    def release(self) -> list[Unit]:
        held, self._held, self._bytes = self._held, [], 0
        return held

    def _follows(self, unit: Unit) -> bool:
        if not self._held or unit.decoder is not self._held[0].decoder:
            return False
        is_recent = unit.arrived - self._held[0].arrived < LONGEST_HOLD_SECONDS
        return is_recent and self._bytes < _MOST_BYTES


def _decoded_alone(keyframe: Unit) -> tuple[Unit, VideoFrame] | None:
    """By a decoder of its own: it has to be drained, and the feed's may still be needed.

    What a feed with intra refresh calls a keyframe is not a whole picture.
    """
    try:
        decoder = new_decoder(keyframe.codec)
        frames = decoder.decode(keyframe.packet()) or decoder.decode(None)
    except FFmpegError:
        return None
    if not frames or frames[0].is_corrupt or frames[0].pict_type != PictureType.I:
        return None
    return replace(keyframe, decoder=decoder), frames[0]
