"""What an MP4 or a MOV holds that FFmpeg does not pass on: XMP, makers' notes, kinds of track."""

from dataclasses import dataclass, field
from pathlib import Path

from unhaze.media.boxes import Box, body_at, boxes_in, joined, spans

_LARGEST_NOTE, _LARGEST_INDEX = 64_000_000, 1_000_000_000
_NOTES = (b"udta", b"meta", b"uuid", b"sefd")
_STRUCTURE = (
    b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide", b"junk", b"pnot", b"PICT", b"moof",
    b"mfra", b"sidx", b"ssix", b"styp", b"prft", b"pdin", b"mvhd", b"trak", b"mvex", b"iods",
    b"cmov", b"ctab",
)  # fmt: skip
# FFmpeg reads these as tags, as it does all that start with ©; the rest are a player's settings.
_PLAIN_USER_DATA = (
    b"meta", b"chpl", b"loci", b"name", b"titl", b"auth", b"dscp", b"perf", b"gnre", b"albm",
    b"yrrc", b"cprt", b"free", b"hnti", b"hinf", b"WLOC", b"SelO", b"AllF", b"LOOP",
)  # fmt: skip
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
# Sony's summary of the codecs, which would be untrue of the output.
_PROFILE_UUID = b"PROF"
_INSTA360_ENDING = b"8db42d694ccc418790edff439fe026bf"
_MAKERS_NOTES = "the camera's own notes"


@dataclass
class MovieBoxes:
    outer: list[Box] = field(default_factory=list)
    inner: list[Box] = field(default_factory=list)
    """The notes inside the index (moov), as `outer` are those beside it."""
    tracks: dict[int, bytes] = field(default_factory=dict)
    """The body of each trak, by its number."""
    unmovable: list[str] = field(default_factory=list)
    """Names of what points into the file, or may, and so cannot be copied to another."""

    def format_of(self, track: int) -> bytes:
        """The four letters that say what the track's samples are."""
        return body_at(self.tracks.get(track, b""), b"mdia", b"minf", b"stbl", b"stsd")[12:16]

    def drop_times(self) -> list[str]:
        """Take out the notes that a trim makes untrue, and name those that are not made anew."""
        lost = []
        for at, box in enumerate(self.inner):
            notes = boxes_in(box.body) if box.kind == b"udta" else []
            if any(note.kind in (b"chpl", b"HMMT") for note in notes):
                lost += ["GoPro's HiLight marks"] * any(body_at(box.body, b"HMMT")[:4])
                kept = [note for note in notes if note.kind not in (b"chpl", b"HMMT")]
                self.inner[at] = Box(box.kind, joined(kept))
        return lost

    def names(self) -> list[str]:
        """For the notes that only another MP4 or MOV can hold."""
        found = [box for box in self.outer if box.kind != b"udta"]
        for box in self.outer + self.inner:
            if box.kind == b"udta":
                found += [b for b in boxes_in(box.body) if not _is_plain(b.kind)]
        found += [box for box in self.inner if box.kind == b"uuid"]
        return ["the XMP" if _is_xmp(box) else _MAKERS_NOTES for box in found]


def read_movie_boxes(path: Path) -> MovieBoxes:
    movie = MovieBoxes()

    def sort(box: Box, notes: list[Box]) -> None:
        if box.kind == b"trak":
            movie.tracks[_number_of(box)] = box.body
        elif box.kind in _NOTES and box.body:
            notes += [] if box.body.startswith(_PROFILE_UUID) else [box]
        elif box.kind not in _STRUCTURE + _NOTES and box.kind.strip(b"\0"):
            movie.unmovable.append("the GPS log" if b"gps" in box.kind.lower() else _MAKERS_NOTES)

    with path.open("rb") as file:
        for span in spans(file):
            if span.kind == b"moov" and span.size < _LARGEST_INDEX and not movie.tracks:
                for box in boxes_in(span.read(file).body):
                    sort(box, movie.inner)
            elif span.kind not in _STRUCTURE and span.size > _LARGEST_NOTE:
                movie.unmovable.append(_MAKERS_NOTES)
            elif span.kind not in _STRUCTURE:
                sort(span.read(file), movie.outer)
        file.seek(max(file.seek(0, 2) - len(_INSTA360_ENDING), 0))
        if file.read() == _INSTA360_ENDING:
            movie.unmovable.append("the Insta360 motion data")
    return movie


def read_tracks(path: Path) -> dict[int, bytes]:
    """Only the `tracks`, without a walk through the rest of the file."""
    with path.open("rb") as file:
        for span in spans(file):
            if span.kind == b"moov" and span.size < _LARGEST_INDEX:
                boxes = boxes_in(span.read(file).body)
                return {_number_of(box): box.body for box in boxes if box.kind == b"trak"}
    return {}


def _number_of(track: Box) -> int:
    header = body_at(track.body, b"tkhd")
    return int.from_bytes(header[20:24] if header.startswith(b"\1") else header[12:16])


def _is_plain(kind: bytes) -> bool:
    return kind.startswith(b"\xa9") or kind in _PLAIN_USER_DATA


def _is_xmp(box: Box) -> bool:
    return box.kind == b"XMP_" or box.body.startswith(_XMP_UUID)
