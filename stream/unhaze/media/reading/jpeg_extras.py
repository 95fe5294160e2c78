"""Decide which parts of a camera's JPEG can travel with the restored picture, and name them."""

import re
from dataclasses import replace

from unhaze.media.jpeg import (
    APP0,
    APP1,
    APP2,
    APP13,
    COMMENT,
    EXTENDED_XMP_PREFIX,
    XMP_PREFIX,
    Appended,
    JpegParts,
    Segment,
    split_jpeg,
)
from unhaze.media.provenance import PREFIX
from unhaze.media.still import CAPTIONS, COMMENTS, GAIN_MAP, MOTION_CLIP, Still

_APP11, _APP14 = 0xEB, 0xEE
# Read by Pillow and written anew, or true only of how the input was coded.
_REWRITTEN = {
    APP0: (b"JFIF\0", b"JFXX\0", b"AVI1", b"AMPF"),
    APP1: (b"Exif\0", XMP_PREFIX),
    APP2: (b"ICC_PROFILE\0",),
    _APP14: (b"Adobe",),
    COMMENT: (PREFIX.encode(),),
}
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496"
_THERMAL = "the thermal camera's temperatures"
_NAMED = {
    (APP1, b"FLIR\0"): _THERMAL,
    (APP1, b"PARROT\0"): _THERMAL,
    (APP2, b"\0\0\0\0IJPEG"): _THERMAL,
    (APP1, EXTENDED_XMP_PREFIX): "the extended XMP",
    (APP2, _ISO_GAIN_MAP): GAIN_MAP,
    (APP13, b""): CAPTIONS,
    (COMMENT, b""): COMMENTS,
}
_SIGNS_OF_GAIN_MAP = (b"hdr-gain-map", b"HDRGainMap", b"hdrgainmap", _ISO_GAIN_MAP)
_START_OF_CLIP = re.compile(b"\0\0\0.ftyp", re.DOTALL)
_PICTURE_TYPE = 0xFFFFFF
_PREVIEWS, _OTHER_VIEWS = range(0x010000, 0x020000), range(0x020000, 0x030000)


def with_jpeg_extras(still: Still, data: bytes) -> Still:
    parts, warnings = split_jpeg(data), list(still.warnings)
    segments = [s for s in parts.segments if not s.matches(s.marker, *_REWRITTEN.get(s.marker, ()))]
    if any(s.marker == _APP11 and b"c2pa" in s.data[:64] for s in segments):
        segments = [segment for segment in segments if segment.marker != _APP11]
        warnings.append("left out: the content credentials, which vouch only for the original")

    # Previews would show the haze again, and hold nothing else.
    appended = [each for each in parts.appended if _type_of(each) not in _PREVIEWS]
    if any(_type_of(each) in _OTHER_VIEWS for each in appended):
        appended = [each for each in appended if _type_of(each) not in _OTHER_VIEWS]
        warnings.append("holds several pictures, such as a 3D pair; only the first was restored")
    if not any(each.data.strip(b"\0\xff") for each in appended):
        appended = []
    names = [*map(_name_of_segment, segments), *filter(None, map(_name_of_appended, appended))]
    return replace(
        still,
        jpeg=JpegParts(segments, appended),
        only_in={"JPEG": list(dict.fromkeys(names))},
        warnings=warnings,
    )


def _type_of(appended: Appended) -> int:
    return (appended.attributes or 0) & _PICTURE_TYPE


def _name_of_segment(segment: Segment) -> str:
    named = (name for kind, name in _NAMED.items() if segment.matches(*kind))
    return next(named, "the camera's own data (which may hold temperatures or depth)")


def _name_of_appended(appended: Appended) -> str | None:
    data = appended.data
    if appended.attributes is None and _START_OF_CLIP.search(data):
        return MOTION_CLIP
    if any(sign in data[:4096] for sign in _SIGNS_OF_GAIN_MAP):
        return GAIN_MAP
    if data.startswith(b"\xff\xd8"):
        return "a further picture, such as a depth map"
    return "the camera's data after the picture" if data.strip(b"\0\xff") else None
