"""The crop that a container asks of players, which PyAV does not report."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, takewhile
from pathlib import Path
from typing import BinaryIO

from av import VideoFrame
from av.container import InputContainer
from av.video.stream import VideoStream

from unhaze.media.boxes import body_at, boxes_in
from unhaze.media.filters import Filters
from unhaze.media.reading.movie_boxes import read_tracks

_SAMPLE_ENTRY_SIZE_AT, _SAMPLE_ENTRY_BYTES = 24, 78
_SEGMENT, _CLUSTER, _TRACKS, _TRACK, _VIDEO = 0x18538067, 0x1F43B675, 0x1654AE6B, 0xAE, 0xE0
_PIXEL_SIZE = (0xB0, 0xBA)
_PIXEL_CROP_LEFT_TOP_RIGHT_BOTTOM = (0x54CC, 0x54BB, 0x54DD, 0x54AA)


@dataclass(frozen=True)
class Crop:
    stored: tuple[int, int]
    """The size that it applies to. A decoder that gives another has cropped already."""
    left: int
    top: int
    width: int
    height: int
    states_pixel_aspect: bool = True
    """Otherwise FFmpeg has derived one from the uncropped size."""

    def applied(self, frames: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
        for (size, _), alike in groupby(frames, lambda f: ((f.width, f.height), f.format.name)):
            filters = None
            for frame in alike:
                if size != self.stored:
                    yield frame
                    continue
                # An odd row would swap the fields.
                top = self.top - self.top % 2 * frame.interlaced_frame
                crop = f"crop={self.width}:{self.height}:{self.left}:{top}:exact=1"
                # Without the copy, each plane's last padded row would end outside its memory.
                filters = filters or Filters(frame, [crop, "copy"])
                yield from filters.push(frame)


def stated_crop(path: Path, container: InputContainer, video: VideoStream) -> Crop | None:
    """None too if it is damaged, or keeps everything or nothing."""
    crop = None
    with suppress(OSError, struct.error, ZeroDivisionError, IndexError):
        if container.format.name.startswith("mov"):
            crop = _clean_aperture(read_tracks(path).get(video.id, b""))
        elif container.format.name.startswith("matroska"):
            with path.open("rb") as file:
                crop = list(_pixel_crops(file))[container.streams.video.index(video)]
    if crop is None or (crop.width, crop.height) == crop.stored:
        return None
    across = 0 <= crop.left < crop.left + crop.width <= crop.stored[0]
    return crop if across and 0 <= crop.top < crop.top + crop.height <= crop.stored[1] else None


def _clean_aperture(track: bytes) -> Crop:
    """QuickTime's: a size, and how far its centre is from the picture's."""
    entry = boxes_in(body_at(track, b"mdia", b"minf", b"stbl", b"stsd")[8:])[0].body
    stored = struct.unpack_from(">HH", entry, _SAMPLE_ENTRY_SIZE_AT)
    extensions = entry[_SAMPLE_ENTRY_BYTES:]
    numbers = struct.unpack_from(">8i", body_at(extensions, b"clap"))
    width, height, across, down = map(Fraction, numbers[::2], numbers[1::2])
    left, top = across + (stored[0] - width) / 2, down + (stored[1] - height) / 2
    has_aspect = bool(body_at(extensions, b"pasp"))
    return Crop(stored, int(left), int(top), round(width), round(height), has_aspect)


def _pixel_crops(file: BinaryIO) -> Iterator[Crop]:
    """Matroska's, for each video track."""
    length = file.seek(0, 2)
    file.seek(0)
    for end in _within(file, length, _SEGMENT, _TRACKS, _TRACK, _VIDEO):
        numbers = {
            name: int.from_bytes(file.read(min(size, 8))) for name, size in _elements(file, end)
        }
        width, height = (numbers.get(name, 0) for name in _PIXEL_SIZE)
        left, top, right, bottom = (numbers.get(n, 0) for n in _PIXEL_CROP_LEFT_TOP_RIGHT_BOTTOM)
        yield Crop((width, height), left, top, width - left - right, height - top - bottom)


def _within(file: BinaryIO, end: int, wanted: int, *deeper: int) -> Iterator[int]:
    """Go to the start of each element down this path, and yield where it ends."""
    for name, size in takewhile(lambda each: each[0] != _CLUSTER, _elements(file, end)):
        if name == wanted:
            own_end = min(file.tell() + size, end)
            yield from _within(file, own_end, *deeper) if deeper else [own_end]


def _elements(file: BinaryIO, end: int) -> Iterator[tuple[int, int]]:
    """The ID and the size of each, with the file at its content."""
    while file.tell() < end:
        name, size = _variable_integer(file), _variable_integer(file)
        if not (name and size):
            return
        size ^= 1 << size.bit_length() - 1
        following = min(file.tell() + size, end)
        yield name, size
        file.seek(following)


def _variable_integer(file: BinaryIO) -> int:
    """With the bit that marks its length. 0 at the end of the file, or in damage."""
    first = file.read(1).strip(b"\0")
    return int.from_bytes(first + file.read(8 - first[0].bit_length())) if first else 0
