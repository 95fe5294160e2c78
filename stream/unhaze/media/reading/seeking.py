"""Find the packets that decoding must start from, to reach a time."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, islice, pairwise
from pathlib import Path

import av
from av.container import InputContainer

from unhaze.media.packets import Packet, has_running_clock, stream_of
from unhaze.media.reading.demuxing import LONGEST_GAP, LONGEST_OVERLAP
from unhaze.media.reading.opening import open_media
from unhaze.media.reading.rates import is_bare

_FEWEST_PROBES, _MOST_PROBES, _SECONDS_PER_PROBE = 100, 5000, 10
_PACKETS_PER_PROBE = 10
_MOST_BYTES_HELD = 100_000_000


def can_seek(container: InputContainer, path: Path, video_index: int) -> bool:
    """Whether a timestamp names the same frame after a seek as it does in a whole reading."""
    if has_running_clock(container):
        return _is_one_recording(path, video_index)
    return not is_bare(container)


def _is_one_recording(path: Path, video_index: int) -> bool:
    """Reads the clock at many places. A step back that is shorter than their spacing is missed."""
    times: list[Fraction] = []
    with open_media(path) as container:
        wanted = (container.duration or 0) // av.time_base // _SECONDS_PER_PROBE
        probes = min(max(wanted, _FEWEST_PROBES), _MOST_PROBES)
        size = container.size or 0
        try:
            for probe in range(probes):
                container.seek(size * probe // probes, unsupported_byte_offset=True)
                packets = islice(container.demux(video_index), _PACKETS_PER_PROBE)
                times += islice(filter(None, (_seconds(each, each.dts) for each in packets)), 1)
        except av.FFmpegError:
            return False
    return all(-LONGEST_OVERLAP <= later - at <= LONGEST_GAP for at, later in pairwise(times))


def from_last_keyframe(
    packets: Iterator[Packet], video_index: int, time: Fraction
) -> Iterator[Packet] | None:
    """Pass over all before the last keyframe up to `time`. None if the first comes after it."""
    held: list[Packet] = []
    size = 0
    for packet in packets:
        is_video = stream_of(packet).index == video_index
        shown, decoded = (_seconds(packet, stamp) for stamp in (packet.pts, packet.dts))
        shown = decoded if shown is None else shown
        if is_video and packet.is_keyframe and shown is not None and shown <= time:
            held, size = [packet], 0
        elif held:
            held.append(packet)
            size += packet.size
        if (is_video and decoded is not None and decoded > time) or size > _MOST_BYTES_HELD:
            break
    return chain(held, packets) if held else None


def _seconds(packet: Packet, stamp: int | None) -> Fraction | None:
    return None if stamp is None else stamp * packet.time_base
