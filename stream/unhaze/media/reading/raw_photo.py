"""Develop a camera's raw photograph, through rawpy."""

import io
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from unhaze.errors import UnhazeError
from unhaze.media.boxes import body_at, boxes_in
from unhaze.media.kinds import NEEDS_RAW_EXTRA
from unhaze.media.reading.limits import MAX_STILL_PIXELS, check_size
from unhaze.media.still import Still

Tag, Table = ExifTags.Base, ExifTags.IFD

_SRGB_CURVE = (2.4, 12.92)
# The rest of a raw file's first table describes its sensor data or a preview.
_ABOUT_THE_PHOTO = (
    Tag.Make,
    Tag.Model,
    Tag.DateTime,
    Tag.Artist,
    Tag.Copyright,
    Tag.ImageDescription,
)
_ABOUT_THE_FILE = (
    Table.MakerNote,
    Table.Interop,
    Tag.ExifImageWidth,
    Tag.ExifImageHeight,
    Tag.CFAPattern,
    Tag.ColorSpace,
)
# Olympus and Panasonic write a TIFF under a signature of their own.
_TIFF_SIGNATURES = {b"II": b"II*\0", b"MM": b"MM\0*"}
_UUID_LENGTH = 16
_FLAWS = (OSError, SyntaxError, ValueError, TypeError, KeyError, struct.error)


def read_raw(path: Path) -> Still:
    """Upright, in 16-bit sRGB, with the camera's white balance."""
    try:
        import rawpy
    except ImportError:
        raise UnhazeError(f"{path}: {NEEDS_RAW_EXTRA}") from None
    data = path.read_bytes()
    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            check_size(path, raw.sizes.width, raw.sizes.height, MAX_STILL_PIXELS)
            pixels = raw.postprocess(use_camera_wb=True, output_bps=16, gamma=_SRGB_CURVE)
            preview = None
            with suppress(rawpy.LibRawError):
                preview = raw.extract_thumb().data
    except rawpy.LibRawError as error:
        raise UnhazeError(f"{path}: not a raw photograph that can be read, or damaged") from error
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    try:
        tables, xmp = _tables(data, preview)
        exif = _exif_from(*tables)
    except _FLAWS:
        return Still(pixels, only_in={"raw": ["the EXIF"]})
    has_notes = Table.MakerNote in tables[1] or Tag.DNGPrivateData in tables[0]
    lost = ["the camera maker's notes"] * (has_notes or data[4:8] == b"ftyp")
    # XMP's orientation and edits are for the sensor's data, and would be applied twice.
    return Still(pixels, exif=exif, only_in={"raw": lost + ["the XMP"] * xmp})


def _tables(data: bytes, preview: Any) -> tuple[list[dict[int, Any]], bool]:
    """EXIF's first table, its main one and the GPS; and whether there is XMP too."""
    if data[4:8] == b"ftyp":  # Canon's CR3 has each as a TIFF of its own.
        canon = next((b.body for b in boxes_in(body_at(data, b"moov")) if b"CMT1" in b.body), b"")
        names = (b"CMT1", b"CMT2", b"CMT4")
        return [dict(_loaded(body_at(canon[_UUID_LENGTH:], name))) for name in names], False
    tags = _loaded(_TIFF_SIGNATURES[data[:2]] + data[4:] if data[:2] in _TIFF_SIGNATURES else b"")
    if isinstance(preview, bytes):
        # Fujifilm and Panasonic keep most of it in the preview.
        with suppress(*_FLAWS):
            own = Image.open(io.BytesIO(preview), formats=["JPEG"]).getexif()
            tags = max(tags, own, key=lambda each: len(each.get_ifd(Table.Exif)))
    tables = [dict(tags), tags.get_ifd(Table.Exif), tags.get_ifd(Table.GPSInfo)]
    return tables, Tag.XMLPacket in tags


def _loaded(tiff: bytes) -> Image.Exif:
    tags = Image.Exif()
    tags.load(tiff)
    return tags


def _exif_from(first: dict[int, Any], main: dict[int, Any], gps: dict[int, Any]) -> bytes:
    tags = Image.Exif()
    tags.update({tag: first[tag] for tag in _ABOUT_THE_PHOTO if tag in first})
    if main:
        tags[Table.Exif] = {tag: main[tag] for tag in main.keys() - _ABOUT_THE_FILE}
    if gps:
        tags[Table.GPSInfo] = gps
    if not tags:
        raise ValueError("no EXIF")
    return tags.tobytes()
