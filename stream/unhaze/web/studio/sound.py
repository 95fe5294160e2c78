"""A clip's sound as plain samples, which any browser can play, whatever the camera's codec."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Discard

from unhaze.media.packets import stream_of
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.opening import open_media
from unhaze.media.reading.sound import RATE, Samples, SoundDecoder, main_sound

_CHUNK_SAMPLES = RATE // 10
# Containers round their times, and following those exactly would click.
_JITTER_SAMPLES = RATE // 50
# A decoder needs a run-up, and formats with no index land only near the time that is asked for.
_SEEK_MARGINS_SECONDS = (0.3, 3, 30)


def read_sound(path: Path, start: float, seconds: float) -> Generator[Samples, None, None]:
    """Sample 0 is at `start` by the file's own clock. A clip with no sound gives nothing."""
    last = round(seconds * RATE)
    with open_media(path) as container:
        if (track := main_sound(container)) is None:
            return
        for other in container.streams:
            if other.index != track.index:
                other.discard = Discard.all
        for begins, values in _gathered(_decoded_from(container, track, start)):
            first = max(begins, 0)
            if first >= last:
                return
            if (kept := values[:, first - begins : last - begins]).size:
                yield Samples(first, kept)


def for_page(samples: Samples) -> bytes:
    """Left and right in turn, in 16 bits, as page/sound.js reads them."""
    return np.rint(np.clip(np.nan_to_num(samples.values.T), -1, 1) * 32767).astype("<i2").tobytes()


def _decoded_from(container: InputContainer, track: AudioStream, start: float) -> Iterator[Samples]:
    assert track.time_base
    begins = float((track.start_time or 0) * track.time_base)
    for margin in _SEEK_MARGINS_SECONDS:
        is_from_start = start - margin <= begins
        if not (is_from_start and margin == _SEEK_MARGINS_SECONDS[0]):
            with suppress(av.FFmpegError):
                container.seek(int(max(start - margin, begins) / track.time_base), stream=track)
        packets = (p for p in read_packets(container) if stream_of(p).index == track.index)
        pieces = SoundDecoder(track).decode(packets, -Fraction(round(start * RATE), RATE), math.inf)
        first = next(pieces, None)
        if is_from_start or (first and first.start <= 0):
            break
    return chain([first] if first else [], pieces)


def _gathered(pieces: Iterator[Samples]) -> Iterator[Samples]:
    """Fewer and longer pieces, which follow each other exactly except at a real gap."""
    run: list[Samples] = []
    begins, ends = 0, None
    for piece in chain(pieces, [None]):
        follows = piece and ends is not None and abs(piece.start - ends) <= _JITTER_SAMPLES
        if run and ends is not None and (not follows or ends - begins >= _CHUNK_SAMPLES):
            yield Samples(begins, np.hstack([each.values for each in run]))
            run, begins = [], ends
        if piece:
            if ends is None or not follows:
                begins = ends = piece.start
            run.append(piece)
            ends += piece.values.shape[1]
