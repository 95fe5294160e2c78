"""Make an MP4 or a MOV say where its video really ends.

FFmpeg's muxer takes a frame to last until the next is decoded, not shown. Where the rate varies
near the end, that adds a pause or cuts the last frame short.
"""

from fractions import Fraction

from unhaze.media.boxes import Box, body_at, boxes_in, joined

# Where a header's duration lies, in its short form and its long one.
_DURATION = {b"mvhd": (16, 24), b"mdhd": (16, 24), b"tkhd": (20, 28)}
_EDIT_SIZES = (12, 20)


def ending_at(index: list[Box], seconds: Fraction) -> list[Box]:
    """The boxes of a moov whose first track is the video."""
    ticks = _ticks_per_second(body_at(joined(index), b"mvhd"))
    video = next((box for box in index if box.kind == b"trak"), None)
    if video is None:
        return index
    change = seconds - Fraction(_track_length(video), ticks)
    if abs(change) * ticks < 1:
        return index
    index = [
        _lengthened(box, change, ticks) if box is video or _is_timecode(box) else box
        for box in index
    ]
    longest = max(_track_length(box) for box in index if box.kind == b"trak")
    return [_with_length(box, longest) if box.kind == b"mvhd" else box for box in index]


def _lengthened(box: Box, seconds: Fraction, movie_ticks: int) -> Box:
    if box.kind in (b"trak", b"edts", b"mdia"):
        inner = [_lengthened(each, seconds, movie_ticks) for each in boxes_in(box.body)]
        return Box(box.kind, joined(inner))
    if box.kind not in (b"tkhd", b"elst", b"mdhd"):
        return box
    ticks = _ticks_per_second(box.body) if box.kind == b"mdhd" else movie_ticks
    return _with_length(box, int.from_bytes(box.body[_place(box)]) + round(seconds * ticks))


def _place(box: Box) -> slice:
    """Of a header's duration, or of that of an edit list's last edit."""
    version = box.body[0]
    at = (
        len(box.body) - _EDIT_SIZES[version]
        if box.kind == b"elst"
        else _DURATION[box.kind][version]
    )
    return slice(at, at + (8 if version else 4))


def _with_length(box: Box, length: int) -> Box:
    body, place = bytearray(box.body), _place(box)
    size = place.stop - place.start
    body[place] = min(max(length, 1), 256**size - 1).to_bytes(size)
    return Box(box.kind, bytes(body))


def _track_length(track: Box) -> int:
    header = Box(b"tkhd", body_at(track.body, b"tkhd"))
    return int.from_bytes(header.body[_place(header)])


def _ticks_per_second(header: bytes) -> int:
    return int.from_bytes(header[20:24] if header[0] else header[12:16])


def _is_timecode(box: Box) -> bool:
    return box.kind == b"trak" and body_at(box.body, b"mdia", b"hdlr")[8:12] == b"tmcd"
