"""Read a still picture with everything that should travel with it."""

import io
import logging
import struct
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from unhaze.errors import UnhazeError
from unhaze.media.kinds import STILL_FORMATS
from unhaze.media.limits import MAX_STILL_PIXELS, check_size, too_large
from unhaze.media.opening import open_media
from unhaze.media.paths import cause_of, check_readable

Tag = ExifTags.Base

# Pillow logs some errors as well as raising them, which would print a second line.
logging.getLogger("PIL").addHandler(logging.NullHandler())

_PILLOW_FAILURES = (OSError, ValueError, SyntaxError, EOFError, struct.error)
_PNG_DEPTH_OFFSET = 24
_PNG_GREY_WITH_ALPHA = 4
# EXIF orientation: mirror left to right or not, then so many quarter turns anticlockwise.
_TURNS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
# In a TIFF, these sit among the EXIF tags but describe how that one file stores its pixels.
_TIFF_STORAGE_TAGS = {*range(254, 267), 273, 277, 278, 279, 280, 281, 284, 317, 320}
_TIFF_STORAGE_TAGS |= {*range(322, 326), 330, *range(332, 342), 347, *range(512, 533)}
_TIFF_STORAGE_TAGS |= {Tag.XMLPacket, Tag.InterColorProfile, Tag.ImageResources, 37724}


@dataclass(frozen=True)
class Still:
    pixels: NDArray[Any]
    """Grey (H×W) or RGB (H×W×3), uint8 or uint16, before `orientation` is applied."""
    alpha: NDArray[Any] | None = None
    orientation: int = 1
    exif: bytes | None = None
    xmp: bytes | None = None
    profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    warnings: list[str] = field(default_factory=list)

    def upright(self, plane: NDArray[Any]) -> NDArray[Any]:
        mirrored, turns = _TURNS.get(self.orientation, (0, 0))
        return np.ascontiguousarray(np.rot90(plane[:, ::-1] if mirrored else plane, turns))

    def as_rgb(self) -> NDArray[Any]:
        pixels = self.upright(self.pixels)
        return pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)

    def as_stored(self, upright: NDArray[Any]) -> NDArray[Any]:
        mirrored, turns = _TURNS.get(self.orientation, (0, 0))
        plane = np.rot90(upright, -turns)
        return np.ascontiguousarray(plane[:, ::-1] if mirrored else plane)


def read_rgb(path: Path) -> NDArray[Any]:
    """The picture as a viewer shows it: upright, H×W×3, uint8 or uint16."""
    return read_still(path).as_rgb()


def read_still(path: Path) -> Still:
    check_readable(path)
    try:
        with warnings.catch_warnings():
            # Pillow warns of sizes within our limit, and of flaws in tags that it reads past.
            warnings.filterwarnings("ignore", module=r"PIL\.")
            with Image.open(path, formats=sorted({*STILL_FORMATS.values()})) as image:
                check_size(path, *image.size, MAX_STILL_PIXELS)
                return _read(path, image)
    except Image.DecompressionBombError as error:
        raise too_large(path, MAX_STILL_PIXELS) from error
    except UnidentifiedImageError as error:
        raise UnhazeError(f"{path}: not a picture that can be read") from error
    except (*_PILLOW_FAILURES, av.FFmpegError) as error:
        raise UnhazeError(f"{path}: the picture is damaged: {cause_of(error)}") from error


def _read(path: Path, image: Image.Image) -> Still:
    notes = []
    # A camera's JPEG holds previews as further pictures.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        notes.append("holds several pictures; only the first was restored")
    if image.mode in ("I", "F"):
        raise UnhazeError(f"{path}: signed and 32-bit samples are not supported")
    profile = image.info.get("icc_profile") or None
    channels = ("L" if Image.getmodebase(image.mode) == "L" else "RGB") + (
        "A" if image.has_transparency_data else ""
    )
    # Read while the file is open: Pillow fetches a TIFF's nested tags lazily.
    tiff_tags = _tags_of_tiff(image) if image.format == "TIFF" else None
    if _is_deep(path, image):
        samples = _decode_deep(path, image)
    elif image.mode == "CMYK":
        samples, profile = _from_cmyk(image, profile)
    else:
        try:
            samples = np.asarray(image.convert(channels))
        except OSError:
            if image.format not in ("JPEG", "MPO"):
                raise
            samples = _decode_with_ffmpeg(path, "gray" if channels == "L" else "rgb24")
            notes.append("cut off or damaged towards the bottom; all that could be read was kept")
    orientation = image.getexif().get(Tag.Orientation, 1)
    if tiff_tags is not None and orientation == 1:
        tiff_tags.pop(Tag.Orientation, None)  # Pillow turns a TIFF upright as it loads it.
    xmp = image.info.get("xmp")
    still = Still(
        samples,
        orientation=orientation,
        exif=tiff_tags.tobytes() if tiff_tags else image.info.get("exif"),
        xmp=xmp if isinstance(xmp, bytes) else None,
        profile=profile,
        dpi=image.info.get("dpi"),
        warnings=notes,
    )
    if samples.ndim == 2 or samples.shape[2] == 3:
        return still
    colour = samples[..., 0] if samples.shape[2] == 2 else samples[..., :3]
    return replace(still, pixels=colour, alpha=samples[..., -1])


def _tags_of_tiff(image: Image.Image) -> Image.Exif:
    original, tags = image.getexif(), Image.Exif()
    for tag in original.keys() - _TIFF_STORAGE_TAGS:
        nested = tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
        tags[tag] = original.get_ifd(tag) if nested else original[tag]
    tags.get(ExifTags.IFD.Exif, {}).pop(ExifTags.IFD.Interop, None)
    return tags


def _is_deep(path: Path, image: Image.Image) -> bool:
    if image.format == "PNG":
        return _png_depth_and_type(path)[0] == 16
    if image.format == "TIFF" and image.mode != "CMYK":
        return bool(np.max(image.getexif().get(Tag.BitsPerSample, 8)) > 8)
    return False


def _decode_deep(path: Path, image: Image.Image) -> NDArray[Any]:
    """Pillow keeps 16 bits only for plain grey."""
    if image.mode.startswith("I;16"):
        return np.asarray(image).astype(np.uint16)
    samples = _decode_with_ffmpeg(path, "rgba64le" if image.has_transparency_data else "rgb48le")
    is_grey = image.format == "PNG" and _png_depth_and_type(path)[1] == _PNG_GREY_WITH_ALPHA
    return samples[..., ::3] if is_grey else samples


def _png_depth_and_type(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PNG_DEPTH_OFFSET + 2)[-2:]


def _decode_with_ffmpeg(path: Path, pixel_format: str) -> NDArray[Any]:
    with open_media(path, MAX_STILL_PIXELS) as container:
        for frame in container.decode(video=0):
            return frame.to_ndarray(format=pixel_format)
    raise EOFError("none of it can be decoded")


def _from_cmyk(image: Image.Image, profile: bytes | None) -> tuple[NDArray[Any], bytes | None]:
    """Haze is a matter of light, not ink, so the result is RGB, and the ink's profile is spent."""
    if profile:
        srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
        try:
            rgb = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
        except ImageCms.PyCMSError:
            pass
        else:
            return np.asarray(rgb), srgb.tobytes()
    return np.asarray(image.convert("RGB")), None
