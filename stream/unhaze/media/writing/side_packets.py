"""Read the packets of the tracks beside the video, and cut them to the part that is kept."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Discard, Stream

from unhaze.media.packets import Packet, has_running_clock, move, stream_of
from unhaze.media.reading.demuxing import read_packets
from unhaze.media.reading.opening import is_cover_art
from unhaze.media.reading.rates import exact
from unhaze.media.span import Span

# Tracks lie up to this far apart in a file, and a subtitle may have been showing for as long.
_REACH_SECONDS = 60
# A decoder needs this much sound, and at least a packet, before the first sample that is heard.
_RUN_UP_SECONDS = Fraction(1, 10)


@dataclass(frozen=True)
class KeptTrack:
    end: Fraction | float
    """Seconds at which the input stops playing it, which may be within its last sample."""
    takes_run_up: bool
    """Sound before the start will be hidden by an edit list, or cut off by a converter."""


def end_of(stream: Stream) -> Fraction | float:
    if not stream.duration or not stream.time_base:
        return math.inf
    return ((stream.start_time or 0) + stream.duration) * exact(stream.time_base)


def skip_towards(source: InputContainer, video: Stream, start: Fraction) -> None:
    """Spare the reading of what lies long before `start`."""
    stamp = int((start - _REACH_SECONDS) / exact(video.time_base or Fraction(1)))
    if stamp > (video.start_time or 0):
        with suppress(av.FFmpegError):
            source.seek(stamp, stream=video)


def read_tracks(source: InputContainer, tracks: Collection[int]) -> Iterator[Packet]:
    """At least the packets of the streams with these indices."""
    # The video's timestamps are needed to mend a running clock as the source does.
    for stream in () if has_running_clock(source) else source.streams:
        if stream.index not in tracks:
            stream.discard = Discard.all
    yield from read_packets(source) if tracks else ()


def side_packets(
    packets: Iterable[Packet | None], tracks: Mapping[int, KeptTrack], span: Span, origin: Fraction
) -> Iterator[Packet | None]:
    """Those of the streams with these indices, with `origin` taken off their times.

    None, for a packet that has yet to come through a pipe, is passed on.
    """
    _, end = span.limits
    for packet in packets:
        if packet is None:
            yield None
            continue
        track = tracks.get(stream_of(packet).index)
        stamp = packet.dts if packet.pts is None else packet.pts
        if track and is_cover_art(stream_of(packet)):
            packet.pts = packet.dts = 0
            yield packet
        elif track and stamp is not None:
            time = stamp * packet.time_base
            if time > end + _REACH_SECONDS:
                return
            if time < end and _cut_to_start(packet, time, span.start, track):
                _cut_to_end(packet, min(track.end, end))
                move(packet, -round(origin / packet.time_base))
                yield packet


def _cut_to_start(packet: Packet, time: Fraction, start: Fraction | None, track: KeptTrack) -> bool:
    """Return whether any of it is kept."""
    if start is None or time >= start:
        return True
    length = (packet.duration or 0) * packet.time_base
    left = time + length - start
    if stream_of(packet).type == "audio":
        return track.takes_run_up and left > -max(_RUN_UP_SECONDS, length)
    # Readers of telemetry differ on edit lists, so it is shortened as a subtitle is.
    packet.duration = max(round(left / packet.time_base), 0)
    packet.pts = packet.dts = round(start / packet.time_base)
    return packet.duration > 0


def _cut_to_end(packet: Packet, end: Fraction | float) -> None:
    room = end / exact(packet.time_base) - (packet.pts or 0)
    if 1 <= room < (packet.duration or 0):
        packet.duration = int(room)
