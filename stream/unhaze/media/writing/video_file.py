"""Write a video file that keeps all that its input had."""

import heapq
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.media.clip import time_of
from unhaze.media.packets import Packet
from unhaze.media.pipes import STANDARD_OUTPUT, OutputPipe
from unhaze.media.protocols import Restored
from unhaze.media.reading.movie_boxes import MovieBoxes, read_movie_boxes
from unhaze.media.reading.opening import (
    TAGS_IN_ANY_ENCODING,
    codec_of,
    main_video,
    open_media,
)
from unhaze.media.reading.piped_video import PipedVideo
from unhaze.media.reading.seeking import can_seek
from unhaze.media.writing.containers import AVCHD, TS, Container
from unhaze.media.writing.joined_sound import JoinedSound
from unhaze.media.writing.movie_index import MovieMetadata, finish_movie
from unhaze.media.writing.output_file import OutputFile
from unhaze.media.writing.output_video import OutputVideo
from unhaze.media.writing.provenance import append_to_video, tags_for
from unhaze.media.writing.side_packets import skip_towards
from unhaze.media.writing.side_tracks import SideTracks
from unhaze.media.writing.tags import copy_file_tags, copy_track_tags, date_tag, place_of
from unhaze.media.writing.video_encoder import VideoEncoder, encoding

# How far x265 reorders frames, which it does not report.
_X265_DELAY = 2
_FINEST_MOVIE_TICKS = 1_000_000
_BUFFER_BYTES = 262_144


@dataclass(frozen=True)
class Joined:
    """Stands for the original of a film that has several."""

    sound: str | None
    """The encoder, or None for a silent film."""
    tags: dict[str, str]


class VideoFileSink:
    """The header is written at once, so that whatever cannot work fails before the work starts."""

    def __init__(
        self,
        path: Path,
        name: str,
        container: Container,
        video: OutputVideo,
        original: Path | PipedVideo | Joined | None,
        most_bytes: float = math.inf,
    ) -> None:
        """Write to `path`, called `name` in messages, with the other tracks of `original`.

        A file that outgrows `most_bytes` is only measured, and cannot be used. `path` may also be
        `STANDARD_OUTPUT`.
        """
        self.name = name
        self.warnings: list[str] = []
        self.size = self.video_bytes = self.sound_bytes = 0
        self._side_tracks: SideTracks | None = None
        self._joined_sound: JoinedSound | None = None
        self._path, self._movie_metadata = path, MovieMetadata()
        joined, original = (original, None) if isinstance(original, Joined) else (None, original)
        self._piped = original if isinstance(original, PipedVideo) else None
        self._kept_until = video.span.end
        self._tick, self._last_pts, self._end = video.time_base, -math.inf, 0
        self._cut_at = video.span.counted_from(video.origin).end
        with ExitStack() as opened, encoding(name):
            source = opened.enter_context(_opening(original)) if original else None
            if container is AVCHD and not _suits_avchd(source):
                container = TS
            self._file: OutputFile | OutputPipe = (
                OutputPipe() if path is STANDARD_OUTPUT else OutputFile(path, most_bytes)
            )
            opened.enter_context(self._file)
            self._output = av.open(
                self._file,
                "w",
                container.muxer,
                buffer_size=_BUFFER_BYTES,
                container_options=_muxer_options(container, video.time_base),
                **TAGS_IN_ANY_ENCODING,
            )
            opened.callback(self._abandon)
            self._add_video(container, video)
            if source and original:
                self._add_the_rest(source, original, container, video)
            if joined:
                self._output.metadata.update(joined.tags)
                self._movie_metadata = MovieMetadata(place=joined.tags.get("location"))
            if joined and joined.sound:
                self._joined_sound = JoinedSound(self._output, joined.sound, video.has_lean_sound)
                opened.callback(self._joined_sound.close)
            self._container, self._provenance = container, video.provenance
            self._output.metadata.update(tags_for(container, video.provenance))
            self._output.start_encoding()
            self._opened = opened.pop_all()

    @property
    def codec_header(self) -> bytes:
        return self._stream.codec_context.extradata or b""

    @property
    def seconds(self) -> Fraction:
        """Where the video ends."""
        return self._cut_at or self._end * self._tick

    def begin_sound(self, clip: Path, start: Fraction, at: Fraction, continues: bool) -> None:
        """For a film of several clips, before each one's first frame. See `JoinedSound.begin`."""
        if self._joined_sound:
            with encoding(self.name):
                self._joined_sound.begin(clip, start, at, continues)

    def write(self, restored: Restored) -> None:
        with encoding(self.name):
            self.write_packets(self._encoder.encode(restored))
            if self._joined_sound:
                self._joined_sound.write_until(time_of(restored.original.frame))

    def write_packets(self, packets: Iterable[Packet]) -> None:
        with encoding(self.name):
            for packet in packets:
                self._decode_order.stamp(packet)
                if packet.pts is not None and packet.pts > self._last_pts:
                    self._last_pts, self._end = packet.pts, packet.pts + (packet.duration or 1)
                if self._side_tracks:
                    self._side_tracks.write_until(float((packet.dts or 0) * packet.time_base))
                self.video_bytes += packet.size
                packet.stream = self._stream
                self._output.mux_one(packet)
        if isinstance(self._file, OutputPipe):
            self._file.check()

    def finish(self) -> None:
        with encoding(self.name):
            self.write_packets(self._encoder.flush())
            if self._side_tracks:
                if self._piped and self._kept_until and self._side_tracks.has_any:
                    self._piped.read_past(self._kept_until)
                self._side_tracks.finish()
                self.warnings += self._side_tracks.warnings
                self.sound_bytes = self._side_tracks.sound_bytes
            if self._joined_sound:
                self._joined_sound.finish(self.seconds)
                self.sound_bytes = self._joined_sound.bytes
            self._output.close()
            self._file.close()
            if isinstance(self._file, OutputPipe):
                self._file.check()
                return
            if not self._file.is_whole:
                self.size = self._file.size + self._movie_metadata.size + len(self._provenance)
                return
            if self._container.is_quicktime:
                finish_movie(self._path, self._movie_metadata, self.seconds, self._provenance)
            append_to_video(self._path, self._container, self._provenance)
            self.size = self._path.stat().st_size

    def close(self) -> None:
        self._opened.close()
        # An encoder completes its log of a first pass only as it is freed.
        del self._encoder, self._stream, self._output, self._side_tracks, self._joined_sound

    def _abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._output.close()

    def _add_video(self, container: Container, video: OutputVideo) -> None:
        self._stream = stream = cast(
            VideoStream,
            self._output.add_stream(video.encoder, video.rate, time_base=video.time_base),
        )
        if video.codec == "hevc" and container.is_quicktime:
            stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.
        stream.set_display_matrix(video.display_matrix)
        self._encoder = VideoEncoder(stream.codec_context, video)
        delay = _X265_DELAY if video.codec == "hevc" else stream.codec_context.reorder_depth
        self._decode_order = _DecodeOrder(delay)

    def _add_the_rest(
        self,
        source: InputContainer,
        original: Path | PipedVideo,
        container: Container,
        video: OutputVideo,
    ) -> None:
        movie, piped = MovieBoxes(), None
        if isinstance(original, PipedVideo):
            main, piped = original.stream, original.side_packets()
        else:
            main = main_video(source, original)
            if source.format.name.startswith("mov"):
                movie = read_movie_boxes(original)
        left_out = []
        if video.is_shared:
            self._output.metadata.update(date_tag(source, video))
        else:
            self._movie_metadata = MovieMetadata(
                movie if movie.tracks else None, main.id, place_of(source)
            )
            copy_track_tags(main, self._stream)
            left_out = copy_file_tags(source, self._output, container, video) + movie.unmovable
            if not video.span.is_whole:
                left_out += movie.drop_times()
            if not container.is_quicktime:
                left_out += movie.names()
        self._side_tracks = SideTracks(source, main, self._output, container, video, movie, piped)
        start = video.span.start
        if (
            start is not None
            and isinstance(original, Path)
            and can_seek(source, original, main.index)
        ):
            skip_towards(source, main, start)
        if names := dict.fromkeys(self._side_tracks.left_out + left_out):
            suffix = Path(self.name).suffix or "Matroska"
            self.warnings.append(f"left out of the {suffix} file: {', '.join(names)}")


def _opening(original: Path | PipedVideo) -> AbstractContextManager[InputContainer]:
    return open_media(original) if isinstance(original, Path) else original.lent()


def _suits_avchd(source: InputContainer | None) -> bool:
    """Other sound is better copied into a plain transport stream than converted."""
    tracks = source.streams.audio if source else ()
    return all(AVCHD.may_copy(codec_of(track)) for track in tracks)


def _muxer_options(container: Container, time_base: Fraction) -> dict[str, str]:
    if container.is_quicktime:
        # A late start is stored in the movie's own ticks, which are milliseconds unless told.
        ticks = min(math.lcm(time_base.denominator, 1000), _FINEST_MOVIE_TICKS)
        return {"movie_timescale": str(ticks)}
    if container.muxer == "mpegts":
        return {"mpegts_copyts": "1", "mpegts_m2ts_mode": str(int(container is AVCHD))}
    return {}


class _DecodeOrder:
    """A packet is decoded when the one `delay` places before it in display order is shown.

    The encoders' own values will not do: x265's are garbage for a clip of one or two frames, and
    those of segments that were encoded apart overlap where the rate varies.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._unused: list[int] | None = None

    def stamp(self, packet: Packet) -> None:
        assert packet.pts is not None
        if self._unused is None:
            step = packet.duration or 1
            self._unused = [packet.pts - step * early for early in range(self._delay, 0, -1)]
        packet.dts = heapq.heappushpop(self._unused, packet.pts)
