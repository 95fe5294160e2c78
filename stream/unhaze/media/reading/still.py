"""Read a still picture from a file."""

import logging
import struct
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError
from PIL.JpegImagePlugin import JpegImageFile

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.colour_space import as_srgb
from unhaze.media.kinds import STILL_FORMATS, is_raw_photo
from unhaze.media.little_cms import (
    PERCEPTUAL,
    SRGB_CHROMATICITIES,
    Profile,
    grey_profile,
    named_profile,
    rgb_profile,
    transformed,
)
from unhaze.media.paths import check_readable
from unhaze.media.png import is_text, png_chunks
from unhaze.media.provenance import find_provenance
from unhaze.media.reading.deep_still import decode_with_ffmpeg, deep_samples, is_deep
from unhaze.media.reading.heif import is_heic, read_heic, with_avif_extras
from unhaze.media.reading.jpeg_extras import with_jpeg_extras
from unhaze.media.reading.limits import MAX_STILL_PIXELS, check_size, too_large
from unhaze.media.reading.raw_photo import read_raw
from unhaze.media.reading.tiff import TIFF_SIGNATURES, read_rare_tiff
from unhaze.media.still import SEVERAL_PICTURES, Still

# DCF's mark for Adobe RGB, in the files that cameras name _DSC0001.JPG.
_INTEROP_INDEX, _ADOBE_RGB = 1, "R03"
# Programs state such gammas for ordinary pictures and for frames of video.
_USUAL_GAMMA, _LOWEST_USUAL_GAMMA, _HIGHEST_USUAL_GAMMA = 2.2, 1.9, 2.45

Tag = ExifTags.Base

# Pillow logs some errors as well as raising them, which would print a second line.
logging.getLogger("PIL").addHandler(logging.NullHandler())

_PILLOW_FAILURES = (OSError, ValueError, SyntaxError, EOFError, struct.error)
_HIGHEST_DPI = 65_536
# In a TIFF, these sit among the EXIF tags but describe how that one file stores its pixels.
_TIFF_STORAGE_TAGS = {*range(254, 267), 273, 277, 278, 279, 280, 281, 284, 317, 320}
_TIFF_STORAGE_TAGS |= {*range(322, 326), 330, *range(332, 342), 347, *range(512, 533)}
_TIFF_STORAGE_TAGS |= {Tag.XMLPacket, Tag.InterColorProfile, Tag.ImageResources, 37724}


def read_rgb(path: Path) -> NDArray[Any]:
    """The picture as a viewer shows it: upright sRGB, H×W×3, uint8 or uint16."""
    return as_srgb(read_still(path)).as_rgb()


def read_still(path: Path, least_side: int | None = None) -> Still:
    """With `least_side`, a JPEG is decoded faster, at a size whose sides are at least that."""
    check_readable(path)
    try:
        # Given a name, Pillow maps a plain TIFF into memory, and garbles one that lies sideways.
        with path.open("rb") as file, warnings.catch_warnings():
            # Pillow warns of sizes within our limit, and of flaws in tags that it reads past.
            warnings.filterwarnings("ignore", module=r"PIL\.")
            header = file.read(32)
            if is_heic(header):
                return read_heic(path)
            if is_raw_photo(path):
                return read_raw(path)
            try:
                image = Image.open(file, formats=sorted({*STILL_FORMATS.values(), "AVIF"}))
            except UnidentifiedImageError:
                if not header.startswith(TIFF_SIGNATURES):
                    raise
                return read_rare_tiff(path)
            with image:
                check_size(path, *image.size, MAX_STILL_PIXELS)
                if least_side and isinstance(image, JpegImageFile):
                    image.draft(None, (least_side, least_side))
                return _read(path, image)
    except Image.DecompressionBombError as error:
        raise too_large(path, MAX_STILL_PIXELS) from error
    except UnidentifiedImageError as error:
        raise UnhazeError(f"{path}: not a picture that can be read") from error
    except MemoryError:
        raise  # FFmpeg's is also an FFmpegError.
    except (*_PILLOW_FAILURES, RuntimeError, av.FFmpegError) as error:
        raise UnhazeError(
            f"{path}: the picture is damaged: {' '.join(cause_of(error).split())}"
        ) from error


def _read(path: Path, image: Image.Image) -> Still:
    if image.mode in ("I", "F"):
        raise UnhazeError(f"{path}: signed and 32-bit samples are not supported")
    # What a camera's JPEG holds as further pictures is sorted out with its other extras.
    has_pages = image.format != "MPO" and getattr(image, "is_animated", False)
    # Read while the file is open: Pillow fetches a TIFF's nested tags lazily.
    tiff_tags = _tags_of_tiff(image) if image.format == "TIFF" else None
    still = _decoded(path, image)
    exif, orientation = _exif_and_orientation(image)
    if tiff_tags is not None and orientation == 1:
        tiff_tags.pop(Tag.Orientation, None)  # Pillow turns a TIFF upright as it loads it.
    xmp = image.info.get("xmp")
    still = replace(
        still,
        orientation=orientation,
        exif=tiff_tags.tobytes() if tiff_tags else exif,
        xmp=xmp if isinstance(xmp, bytes) else None,
        dpi=_dpi_of(image),
        warnings=[SEVERAL_PICTURES] * has_pages + still.warnings,
    )
    return _with_extras(still, path, image)


def _decoded(path: Path, image: Image.Image) -> Still:
    """The samples, and the profile that says what they mean."""
    profile = image.info.get("icc_profile") or None
    samples, notes = deep_samples(path, image) if is_deep(path, image) else None, []
    if image.mode == "CMYK":
        samples, profile = _from_cmyk(np.asarray(image) if samples is None else samples, profile)
    elif samples is None:
        is_grey = Image.getmodebase(image.mode) == "L"
        mode = ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")
        try:
            samples = np.asarray(image.convert(mode))
        except OSError:
            if not isinstance(image, JpegImageFile):
                raise
            samples = decode_with_ffmpeg(path, "mjpeg", "gray" if is_grey else "rgb24")
            notes.append("cut off or damaged towards the bottom; all that could be read was kept")
    still = Still.of_samples(samples)
    if not profile and image.mode != "CMYK":
        profile = _implied_profile(image, is_grey=still.pixels.ndim == 2)
    return replace(still, profile=profile, warnings=notes)


def _exif_and_orientation(image: Image.Image) -> tuple[bytes | None, int]:
    stored = image.info.get("exif")
    try:
        tags = image.getexif()
        # Pillow also finds tags in XMP, and in the text that ImageMagick puts in a PNG.
        found = tags.tobytes() if tags and not stored and image.format != "TIFF" else stored
    except _PILLOW_FAILURES:
        return stored, 1
    return found, tags.get(Tag.Orientation, 1)


def _dpi_of(image: Image.Image) -> tuple[float, float] | None:
    across, down = map(float, image.info.get("dpi", (0, 0)))
    # Pillow gives 1 for a TIFF that does not say.
    return (across, down) if 1 < across < _HIGHEST_DPI and 1 < down < _HIGHEST_DPI else None


def _with_extras(still: Still, path: Path, image: Image.Image) -> Still:
    if isinstance(image, JpegImageFile):
        return with_jpeg_extras(still, path.read_bytes())
    if image.format == "PNG":
        chunks = png_chunks(path)
        text = ["its text"] * any(map(is_text, chunks))
        return replace(still, png_chunks=b"".join(chunks), only_in={"PNG": text})
    return with_avif_extras(still, path) if image.format == "AVIF" else still


def _tags_of_tiff(image: Image.Image) -> Image.Exif:
    original, tags = image.getexif(), Image.Exif()
    for tag in original.keys() - _TIFF_STORAGE_TAGS:
        nested = tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
        tags[tag] = original.get_ifd(tag) if nested else original[tag]
    tags.get(ExifTags.IFD.Exif, {}).pop(ExifTags.IFD.Interop, None)
    ours = find_provenance(str(tags.get(Tag.ImageHistory)))
    if ours and (rest := str(tags.pop(Tag.ImageHistory)).replace(ours, "").strip()):
        tags[Tag.ImageHistory] = rest
    return tags


def _from_cmyk(inks: NDArray[Any], profile: bytes | None) -> tuple[NDArray[Any], bytes | None]:
    """Haze is a matter of light, not ink, so the result is RGB, and the ink's profile is spent."""
    if profile:
        srgb = named_profile("srgb")
        with suppress(ValueError):
            rgb = transformed(inks, Profile(profile, "cmyk"), srgb, inks.dtype, PERCEPTUAL)
            return rgb, srgb.content
    paper, top = (~inks).astype(np.uint32), np.iinfo(inks.dtype).max
    return ((paper[..., :3] * paper[..., 3:] + top // 2) // top).astype(inks.dtype), None


def _implied_profile(image: Image.Image, is_grey: bool) -> bytes | None:
    """For a still that embeds no profile, and says in another way that it is not sRGB."""
    with suppress(OSError, ValueError, SyntaxError, KeyError, struct.error):
        if image.format == "PNG" and "srgb" not in image.info:
            return _implied_by_png(image, is_grey)
        if image.format in ("JPEG", "MPO") and not is_grey:
            interop = image.getexif().get_ifd(ExifTags.IFD.Interop)
            if interop.get(_INTEROP_INDEX) == _ADOBE_RGB:
                return named_profile("adobergb").content
    return None


def _implied_by_png(image: Image.Image, is_grey: bool) -> bytes | None:
    gamma = 1 / (image.info.get("gamma") or 1 / _USUAL_GAMMA)
    is_usual = _LOWEST_USUAL_GAMMA < gamma < _HIGHEST_USUAL_GAMMA or not 0.5 < gamma < 5
    if is_grey:
        return None if is_usual else grey_profile(gamma).content
    stated = image.info.get("chromaticity", SRGB_CHROMATICITIES)
    # BT.601's primaries are as near to sRGB's as this.
    if is_usual and np.allclose(stated, SRGB_CHROMATICITIES, atol=0.015):
        return None
    return rgb_profile(_USUAL_GAMMA if is_usual else gamma, stated).content
