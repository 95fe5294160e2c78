"""Read where a file came from, without decoding it."""

import os
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.kinds import STILL_FORMATS, is_still
from unhaze.media.paths import check_readable
from unhaze.media.provenance import NULL_PACKET, NULL_PAYLOAD_BYTES, PREFIX, TAG, find_provenance
from unhaze.media.reading.opening import open_media

_TAIL_BYTES = 16_384
_GIF_BLOCK_BYTES = 255
_TO_THE_SECOND = len("2020-01-01T00:00:00")


@dataclass(frozen=True)
class Origin:
    provenance: str | None
    captured: str | None
    """The camera's date and time, as the file spells them."""


def read_origin(path: Path) -> Origin:
    """Raises `UnhazeError` if it cannot be opened as what its name says."""
    check_readable(path)
    try:
        return _of_still(path) if is_still(path) else _of_video(path)
    except (OSError, ValueError, SyntaxError, EOFError, struct.error) as error:
        raise UnhazeError(f"{path}: {cause_of(error)}") from error


def _of_video(path: Path) -> Origin:
    with open_media(path, is_hurried=True) as container:
        kind, tags = container.format.name, dict(container.metadata)
    text: str | bytes = "\n".join(tags.values())
    if kind == "mpegts":
        text = b"".join(each[:NULL_PAYLOAD_BYTES] for each in _tail(path).split(NULL_PACKET)[1:])
    elif kind == "gif":
        blocks = bytearray(b"".join(_tail(path).rpartition(PREFIX.encode())[1:]))
        del blocks[_GIF_BLOCK_BYTES :: _GIF_BLOCK_BYTES + 1]  # Each starts with its length.
        text = bytes(blocks)
    return Origin(find_provenance(text), tags.get("creation_time", "")[:_TO_THE_SECOND] or None)


def _of_still(path: Path) -> Origin:
    from PIL import ExifTags, Image, UnidentifiedImageError  # Video needs no Pillow.

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL\.")
        try:
            image = Image.open(file, formats=sorted(set(STILL_FORMATS.values())))
        except UnidentifiedImageError:
            if path.suffix.lower() not in (".tif", ".tiff"):
                raise
            return _of_rare_tiff(path)
        except Image.DecompressionBombError as error:
            raise ValueError("too large") from error
        # A PNG would be decoded in the search for EXIF after its pixels.
        tags = image.getexif() if image.format != "PNG" or "exif" in image.info else Image.Exif()
        captured = tags.get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.DateTimeOriginal)
        text: str | bytes
        if image.format in ("WEBP", "BMP"):
            text = _tail(path)
        elif image.format == "PNG":
            text = str(image.info.get(TAG))
        elif image.format == "TIFF":
            text = str(tags.get(ExifTags.Base.ImageHistory))
        else:
            text = b"\n".join(data for name, data in getattr(image, "applist", ()) if name == "COM")
    return Origin(find_provenance(text), str(captured) if captured else None)


def _of_rare_tiff(path: Path) -> Origin:
    from unhaze.media.reading.tiff import tiff_history

    return Origin(find_provenance(tiff_history(path)), None)


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return file.read()
