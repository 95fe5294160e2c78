"""A clip's frame as a still: upright RGB with square pixels, and EXIF from the clip's tags."""

from dataclasses import replace
from datetime import timedelta
from fractions import Fraction

from av import VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import IFDRational

from unhaze.media.clip import Clip
from unhaze.media.filters import Filters
from unhaze.media.pixels import depth_of, tag_for_scaler
from unhaze.media.reading.colour_codes import as_coded
from unhaze.media.reading.shot import Place, Shot
from unhaze.media.side_data import orientation_of
from unhaze.media.sizes import Bounds
from unhaze.media.still import Still
from unhaze.media.tones import HLG, PQ, tone_mapped

Tag, Gps = ExifTags.Base, ExifTags.GPS

_CAREFULLY = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# Beyond this a pixel's stated shape is a mistake, and would make a huge picture.
_WIDEST_PIXEL = 4


class FrameStills:
    """Keeps the scaler's tables from frame to frame. Used by one thread."""

    def __init__(
        self, clip: Clip, bounds: Bounds | None, keeps_depth: bool, is_shared: bool
    ) -> None:
        aspect = clip.traits.pixel_aspect
        self._pixel_aspect = aspect if 1 / _WIDEST_PIXEL <= aspect <= _WIDEST_PIXEL else Fraction(1)
        self._turn = orientation_of(clip.first)
        self._bounds, self._keeps_depth, self._is_shared = bounds, keeps_depth, is_shared
        self._scaler = VideoReformatter()

    def still_of(self, frame: VideoFrame) -> Still:
        size = max(1, round(frame.width * self._pixel_aspect)), frame.height
        if self._bounds:
            size = self._bounds.fit(size, bool(self._turn and self._turn.swaps_sides))
        tag_for_scaler(frame)
        is_tone_mapped = self._is_shared and frame.color_trc in (PQ, HLG)
        is_deep = is_tone_mapped or (self._keeps_depth and depth_of(frame) > 8)
        layout = "gbrp16le" if is_deep else "gbrp"
        rgb = self._scaler.reformat(frame, *size, layout, interpolation=_CAREFULLY)
        if self._turn and self._turn.filters:
            # Flipping alone would leave rows that run backwards in memory.
            (rgb,) = Filters(rgb, [*self._turn.filters, "copy"]).push(rgb)
        if is_tone_mapped:
            return Still(tone_mapped(rgb.to_ndarray(), frame.color_trc, frame.color_primaries))
        return as_coded(Still(rgb.to_ndarray()), frame.color_primaries, frame.color_trc)


def with_exif(still: Still, shot: Shot, seconds: Fraction) -> Still:
    """For the frame that comes so long after the clip's first."""
    tags = Image.Exif()
    for tag, name in ((Tag.Make, shot.make), (Tag.Model, shot.model)):
        if name:
            tags[tag] = name.encode("ascii", "replace").decode()
    if shot.began:
        taken = shot.began + timedelta(milliseconds=round(seconds * 1000))
        dates = {
            Tag.DateTimeOriginal: f"{taken:%Y:%m:%d %H:%M:%S}",
            Tag.SubsecTimeOriginal: f"{taken.microsecond // 1000:03}",
        }
        if zone := f"{taken:%z}":
            dates[Tag.OffsetTimeOriginal] = f"{zone[:3]}:{zone[3:5]}"
        tags[ExifTags.IFD.Exif] = dates
    if shot.place:
        tags[ExifTags.IFD.GPSInfo] = _gps(shot.place)
    return replace(still, exif=tags.tobytes()) if tags else still


def _gps(place: Place) -> dict[int, object]:
    tags: dict[int, object] = {
        Gps.GPSVersionID: bytes([2, 3, 0, 0]),
        Gps.GPSLatitudeRef: "S" if place.latitude < 0 else "N",
        Gps.GPSLatitude: _sexagesimal(place.latitude),
        Gps.GPSLongitudeRef: "W" if place.longitude < 0 else "E",
        Gps.GPSLongitude: _sexagesimal(place.longitude),
    }
    if place.altitude is not None:
        tags[Gps.GPSAltitudeRef] = bytes([place.altitude < 0])
        tags[Gps.GPSAltitude] = IFDRational(round(abs(place.altitude) * 1000), 1000)
    return tags


def _sexagesimal(angle: float) -> tuple[IFDRational, ...]:
    minutes, thousandths = divmod(round(abs(angle) * 3_600_000), 60_000)
    return *map(IFDRational, divmod(minutes, 60)), IFDRational(thousandths, 1000)
