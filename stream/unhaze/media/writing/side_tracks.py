"""Carry everything but the video (sound, subtitles, telemetry) from the input to the output.

The input is opened a second time for this. That costs little, since nothing is decoded, and it
lets segments that other machines encoded be joined by the same code as a local run's frames.
"""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Protocol

import av
from av.container import InputContainer, OutputContainer
from av.rational import AVRational
from av.stream import Discard, Stream

from unhaze.media.packets import Packet, stream_of
from unhaze.media.reading.damage import clock_time
from unhaze.media.reading.movie_boxes import MovieBoxes, read_movie_boxes
from unhaze.media.reading.opening import codec_of, is_cover_art, main_video
from unhaze.media.reading.sound import main_sound
from unhaze.media.writing.containers import Container
from unhaze.media.writing.converters import (
    SoundConverter,
    SubtitleConverter,
    is_worth_shrinking,
    plays_everywhere,
)
from unhaze.media.writing.movie_index import stand_in_name
from unhaze.media.writing.output_video import OutputVideo
from unhaze.media.writing.side_packets import KeptTrack, end_of, read_tracks, side_packets
from unhaze.media.writing.tags import copy_track_tags
from unhaze.media.writing.track_names import APPLE_NOTES, describe

_NOTICEABLE_OFFSET_SECONDS = 0.1
_UNCOMPRESSED = ("pcm_s", "pcm_u", "pcm_f", "pcm_alaw", "pcm_mulaw")


class Route(Protocol):
    @property
    def stream(self) -> Stream: ...

    def convert(self, packet: Packet | None) -> Iterator[Packet]: ...


class _Copy:
    def __init__(self, source: Stream, output: OutputContainer) -> None:
        self.stream = output.add_stream_from_template(source, opaque=True)

    def convert(self, packet: Packet | None) -> Iterator[Packet]:
        if packet is not None:
            yield packet


class _StandIn(_Copy):
    """FFmpeg writes no timed data but GoPro's, so it all goes in as that and is relabelled."""

    def __init__(self, output: OutputContainer) -> None:
        # PyAV makes a new such track only in MP4, but copies one into MOV too.
        file = io.BytesIO()
        with av.open(file, "w", "mp4") as sample:
            packet: Packet = av.Packet(bytes(8))
            packet.stream = sample.add_data_stream("bin_data")
            packet.time_base, packet.pts, packet.dts, packet.duration = Fraction(1, 1000), 0, 0, 1
            sample.mux_one(packet)
        with av.open(io.BytesIO(file.getvalue()), "r") as template:
            super().__init__(template.streams[0], output)


@dataclass
class _Track:
    route: Route
    last_dts: int | None = None
    played: float = 0
    """Seconds of it so far."""


class SideTracks:
    def __init__(
        self,
        source: InputContainer,
        main: Stream,
        output: OutputContainer,
        container: Container,
        video: OutputVideo,
        movie: MovieBoxes,
        piped: Iterator[Packet | None] | None = None,
    ) -> None:
        """Add to `output` a stream for each of `source`'s that it can hold.

        A pipe has one reader, which hands over the packets as `piped`.
        """
        self._source, self._output = source, output
        self._container, self._video, self._movie = container, video, movie
        self._played_to = max(map(end_of, (main, *source.streams.audio)))
        self._tracks: dict[int, _Track] = {}
        self.left_out: list[str] = []
        self.warnings: list[str] = []
        if video.is_shared:
            self._add_shared(main)
        for stream in () if video.is_shared else source.streams:
            is_needed = not _is_bookkeeping(stream, movie.format_of(stream.id))
            if piped and is_cover_art(stream):
                self.left_out.append(describe(stream, b""))
            elif stream.index != main.index and is_needed:
                self._add(stream)
        wanted = {
            index: KeptTrack(
                self._end_for(source.streams[index]),
                container.is_quicktime or isinstance(track.route, SoundConverter),
            )
            for index, track in self._tracks.items()
        }
        packets = piped or read_tracks(source, wanted)
        self._packets = side_packets(packets, wanted, video.span, video.origin)
        self._written_to = float("-inf")
        self.sound_bytes = 0

    @property
    def has_any(self) -> bool:
        return bool(self._tracks)

    def write_until(self, seconds: float) -> None:
        while self._written_to <= seconds:
            packet = next(self._packets, None)
            if packet is None:
                return
            stamp = packet.pts if packet.dts is None else packet.dts
            self._written_to = float((stamp or 0) * packet.time_base)
            self._write(self._tracks[stream_of(packet).index], packet)

    def finish(self) -> None:
        self.write_until(float("inf"))
        for track in self._tracks.values():
            self._write(track, None)

    def _write(self, track: _Track, source: Packet | None) -> None:
        stream = track.route.stream
        assert stream.time_base
        # A muxer gives up on a track whose time steps back, as it can in a damaged file.
        least_step = 0 if self._container.muxer in ("matroska", "webm") else 1
        for packet in track.route.convert(source):
            if not self._container.keeps_timestamps:
                self._check_sync(track, packet)
            packet.stream = stream
            packet.rescale_ts(AVRational(stream.time_base.numerator, stream.time_base.denominator))
            dts = (packet.pts or 0) if packet.dts is None else packet.dts
            if track.last_dts is not None:
                dts = max(dts, track.last_dts + least_step)
            packet.pts = packet.dts = track.last_dts = dts
            self.sound_bytes += packet.size if stream.type == "audio" else 0
            self._output.mux_one(packet)

    def _add_shared(self, main: Stream) -> None:
        """Only the main sound. Telemetry holds the position, and so may subtitles and pictures."""
        if sound := main_sound(self._source):
            self._add(sound)
        self.left_out += _names_beside(self._source, main, self._movie, with_data=False)

    def _add(self, stream: Stream) -> None:
        if is_cover_art(stream) and self._container.muxer == "matroska":
            self._attach_cover(stream)
            return
        if is_cover_art(stream) and self._movie.tracks and self._container.is_quicktime:
            # Unless it is a track of its own, it comes along among the input's tags.
            self.left_out += ["the chapters' pictures"] * (stream.id in self._movie.tracks)
            return
        for make in self._routes_for(stream):
            if self._works(stream, make):
                route = make(self._output)
                if not self._video.is_shared:
                    copy_track_tags(stream, route.stream)
                if isinstance(route, SoundConverter):
                    self.warnings += route.warnings
                if isinstance(route, _StandIn):
                    route.stream.time_base = stream.time_base
                    route.stream.metadata["handler_name"] = stand_in_name(stream.id)
                if stream.type != "attachment":
                    self._tracks[stream.index] = _Track(route)
                return
        self.left_out.append(describe(stream, self._movie.format_of(stream.id)))

    def _end_for(self, stream: Stream) -> Fraction | float:
        """Only MP4 and MOV state each track's length exactly."""
        if not self._movie.tracks:
            return math.inf
        return min(end_of(stream), self._played_to if stream.type == "data" else math.inf)

    def _routes_for(self, stream: Stream) -> Iterator[Callable[[OutputContainer], Route]]:
        container = self._container
        if stream.type in ("audio", "subtitle"):
            copyable = container.may_copy(codec_of(stream))
        elif stream.type == "data":
            # Its meaning lies in how its own kind of container labels it.
            copyable = self._source.format.name == container.muxer
            # Apple's are tied to other tracks, in ways that its players may insist on.
            if container.is_quicktime and self._movie.format_of(stream.id) not in (
                b"",
                APPLE_NOTES,
            ):
                yield _StandIn
        elif stream.type == "attachment":
            copyable = container.muxer == "matroska"
        else:
            copyable = is_cover_art(stream) and container.muxer == "mp4"
        if stream.type == "audio":
            yield from self._routes_for_sound(stream, copyable)
        elif copyable:
            yield partial(_Copy, stream)
        if stream.type == "subtitle" and container.subtitles:
            yield partial(SubtitleConverter, stream, encoder=container.subtitles)

    def _routes_for_sound(
        self, stream: Stream, copyable: bool
    ) -> Iterator[Callable[[OutputContainer], Route]]:
        container, video = self._container, self._video
        span = video.span.counted_from(video.origin)
        converted = partial(SoundConverter, stream, span=span, is_shared=video.is_shared)
        if video.is_shared:
            copyable = plays_everywhere(stream)
        can_shrink = is_worth_shrinking(stream) or (video.is_shared and not copyable)
        if video.has_lean_sound and container.lean_sound and can_shrink:
            yield partial(converted, encoder=container.lean_sound, is_lean=True)
        if copyable:
            # Its packets can be long, and it loses nothing by being cut between samples.
            if not video.span.is_whole and codec_of(stream).startswith(_UNCOMPRESSED):
                yield partial(converted, encoder=codec_of(stream))
            yield partial(_Copy, stream)
        if container.sound:
            yield partial(converted, encoder=container.sound)

    def _works(self, stream: Stream, make: Callable[[OutputContainer], Route]) -> bool:
        """A muxer refuses a track only as it writes the header, so try that on a scratch file."""
        try:
            with av.open(io.BytesIO(), "w", self._container.muxer) as scratch:
                copy_track_tags(stream, make(scratch).stream)
                scratch.start_encoding()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _attach_cover(self, stream: Stream) -> None:
        picture = next(self._source.demux(stream))
        kind = "jpeg" if codec_of(stream) == "mjpeg" else codec_of(stream)
        name = stream.metadata.get("filename", f"cover.{kind}")
        self._output.add_attachment(name, f"image/{kind}", bytes(picture))

    def _check_sync(self, track: _Track, packet: Packet) -> None:
        """Without timestamps, each piece of sound is played as soon as the last has ended."""
        time = float((packet.pts or 0) * packet.time_base)
        if abs(time - track.played) > _NOTICEABLE_OFFSET_SECONDS and not self.warnings:
            problem = (
                f"has a gap at {clock_time(track.played)}"
                if track.played
                else f"starts {time:+.1f} s from its video"
            )
            self.warnings.append(f"its sound {problem}, which AVI cannot record")
        track.played += float((packet.duration or 0) * packet.time_base)


def names_beside(source: InputContainer, path: Path, with_data: bool) -> list[str]:
    """Of the tracks other than the main picture and the main sound."""
    movie = read_movie_boxes(path) if source.format.name.startswith("mov") else MovieBoxes()
    return _names_beside(source, main_video(source, path), movie, with_data)


def _names_beside(
    source: InputContainer, main: Stream, movie: MovieBoxes, with_data: bool
) -> list[str]:
    kept = {stream.index for stream in (main, main_sound(source)) if stream}
    return [
        describe(stream, movie.format_of(stream.id))
        for stream in source.streams
        if stream.index not in kept
        and (with_data or stream.type in ("audio", "subtitle"))
        and not _is_bookkeeping(stream, movie.format_of(stream.id))
    ]


def _is_bookkeeping(stream: Stream, sample_format: bytes) -> bool:
    """Tracks that the muxer rebuilds from tags and chapters, and GoPro's own repair data."""
    return stream.type == "data" and (
        sample_format in (b"tmcd", b"fdsc", b"rtp ", b"mp4s")
        or (not sample_format and "timecode" in stream.metadata)
        or stream.discard == Discard.all
        or "GoPro SOS" in stream.metadata.get("handler_name", "")
    )
