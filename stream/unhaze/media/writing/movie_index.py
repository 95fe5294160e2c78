"""Finish an MP4 or a MOV: give it the input's own notes, and move its index to the front.

FFmpeg writes tags where it likes, which is not where galleries look, and knows only one kind of
telemetry. So the index (moov) that it leaves at the end of the file is rebuilt.
"""

import struct
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from unhaze.media.boxes import Box, body_at, boxes_in, joined, spans
from unhaze.media.provenance import is_provenance
from unhaze.media.reading.movie_boxes import MovieBoxes
from unhaze.media.writing.movie_length import ending_at

_ON_THE_WAY_TO_SAMPLES = (b"mdia", b"minf", b"stbl")
_MEDIA_HEADERS = (b"gmhd", b"nmhd")
_STAND_IN = b"stand-in for track "
_ENGLISH = 0x15C7
_SOFTWARE = b"\xa9swr"
_LARGEST_SHORT_OFFSET = 2**32 - 1
_BYTES_AT_A_TIME = 1 << 22


@dataclass(frozen=True)
class MovieMetadata:
    original: MovieBoxes | None = None
    video_track: int = 0
    """The number of the restored track in `original`."""
    place: str | None = None
    """In ISO 6709's form, from an input that has no boxes."""

    @property
    def size(self) -> int:
        """About how many bytes it adds to the file."""
        notes = self.original.inner + self.original.outer if self.original else []
        return sum(len(box.body) for box in notes)


def stand_in_name(track: int) -> str:
    """The handler's name for a track that is to be labelled as the input's with this number."""
    return f"{_STAND_IN.decode()}{track};"


def finish_movie(
    path: Path, metadata: MovieMetadata, video_end: Fraction, provenance: str = ""
) -> None:
    with path.open("r+b") as file:
        outer = {span.kind: span for span in spans(file)}
        start, end = outer[b"ftyp"].end, outer[b"moov"].start
        boxes = _with_notes(
            ending_at(boxes_in(outer[b"moov"].read(file).body), video_end), metadata
        )
        boxes = _with_provenance(boxes, provenance) if provenance else boxes
        is_long = end + len(_index(boxes, 0, True)) > _LARGEST_SHORT_OFFSET
        distance = len(_index(boxes, 0, is_long))
        _shift(file, start, end, distance)
        file.seek(start)
        file.write(_index(boxes, distance, is_long))
        file.seek(end + distance)
        file.write(joined(metadata.original.outer if metadata.original else []))
        file.truncate()


def _with_notes(ours: list[Box], metadata: MovieMetadata) -> list[Box]:
    user_data = body_at(joined(ours), b"udta")
    boxes = [box for box in ours if box.kind != b"udta"]
    original = metadata.original
    if original is None:
        if metadata.place and not body_at(user_data, b"\xa9xyz"):
            user_data += _text_box(b"\xa9xyz", metadata.place.encode(errors="replace")[:255])
        return [*boxes, Box(b"udta", user_data)]

    video, *others = (at for at, box in enumerate(boxes) if box.kind == b"trak")
    boxes[video] = _with_track_notes(boxes[video], original.tracks.get(metadata.video_track, b""))
    for at in others:
        name = body_at(boxes[at].body, b"mdia", b"hdlr").partition(_STAND_IN)[2]
        if name:
            boxes[at] = _relabelled(boxes[at], original.tracks[int(name.partition(b";")[0])])
    # The input's own tags say all that FFmpeg's do, and its chapters too.
    notes = list(original.inner)
    if (chapters := body_at(user_data, b"chpl")) and not body_at(joined(notes), b"udta", b"chpl"):
        at = next((at for at, box in enumerate(notes) if box.kind == b"udta"), len(notes))
        theirs = b"".join(box.body for box in notes[at : at + 1])
        notes[at : at + 1] = [Box(b"udta", bytes(Box(b"chpl", chapters)) + theirs)]
    return boxes + notes


def _text_box(kind: bytes, text: bytes) -> bytes:
    return bytes(Box(kind, struct.pack(">HH", len(text), _ENGLISH) + text))


def _with_provenance(boxes: list[Box], provenance: str) -> list[Box]:
    """Last in the user data, since readers show the last program that is named."""
    at = max((at for at, box in enumerate(boxes) if box.kind == b"udta"), default=len(boxes))
    body = b"".join(box.body for box in boxes[at : at + 1])
    notes = boxes_in(body)
    padding = body[len(joined(notes)) :]
    kept = [box for box in notes if not (box.kind == _SOFTWARE and is_provenance(box.body[4:]))]
    user_data = Box(b"udta", joined(kept) + _text_box(_SOFTWARE, provenance.encode()) + padding)
    return [*boxes[:at], user_data, *boxes[at + 1 :]]


def _with_track_notes(track: Box, original: bytes) -> Box:
    """Such as the lens that an iPhone used."""
    notes = [box for box in boxes_in(original) if box.kind in (b"meta", b"udta")]
    kinds = {box.kind for box in notes}
    return Box(b"trak", joined([b for b in boxes_in(track.body) if b.kind not in kinds] + notes))


def _relabelled(parent: Box, original: bytes) -> Box:
    """With the original's account of what the samples are."""
    theirs = {box.kind: box for box in boxes_in(original)}
    boxes = []
    for box in boxes_in(parent.body):
        if box.kind in _ON_THE_WAY_TO_SAMPLES:
            box = _relabelled(box, body_at(original, box.kind))
        elif box.kind in (b"hdlr", b"stsd"):
            box = theirs.get(box.kind, box)
        elif box.kind in _MEDIA_HEADERS:
            box = next((theirs[kind] for kind in _MEDIA_HEADERS if kind in theirs), box)
        boxes.append(box)
    return Box(parent.kind, joined(boxes))


def _index(boxes: list[Box], distance: int, is_long: bool) -> bytes:
    """For samples that have moved `distance` bytes on."""

    def moved(box: Box) -> Box:
        if box.kind in (b"trak", *_ON_THE_WAY_TO_SAMPLES):
            return Box(box.kind, joined([*map(moved, boxes_in(box.body))]))
        if box.kind not in (b"stco", b"co64"):
            return box
        stored = np.frombuffer(box.body, ">u4" if box.kind == b"stco" else ">u8", offset=8)
        offsets = (stored.astype(np.int64) + distance).astype(">u8" if is_long else ">u4")
        return Box(b"co64" if is_long else b"stco", box.body[:8] + offsets.tobytes())

    return bytes(Box(b"moov", joined([*map(moved, boxes)])))


def _shift(file: BinaryIO, start: int, end: int, distance: int) -> None:
    for at in reversed(range(start, end, _BYTES_AT_A_TIME)):
        file.seek(at)
        piece = file.read(min(_BYTES_AT_A_TIME, end - at))
        file.seek(at + distance)
        file.write(piece)
