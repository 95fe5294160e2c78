"""Read HEIC, and say what a HEIC or an AVIF holds beside its picture."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from unhaze.media.boxes import body_at, boxes_in, spans
from unhaze.media.reading.colour_codes import as_coded
from unhaze.media.reading.limits import MAX_STILL_PIXELS, check_size
from unhaze.media.still import GAIN_MAP, MOTION_CLIP, SEVERAL_PICTURES, Still

_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
# By a part of the name that an auxiliary picture gives its kind.
_AUXILIARIES = {
    b"gainmap": GAIN_MAP,
    b"auxid:2": "the depth map",
    b"auxiliary:depth": "the depth map",
    b"matte": "the masks for portrait effects",
    b"styledelta": "the data for changing its photographic style",
}
_AV1_HIGH_DEPTH = 0x40


def is_heic(header: bytes) -> bool:
    """By the first bytes, since a phone may send a HEIC named .jpg, or the reverse."""
    return header[4:8] == b"ftyp" and header[8:12] in _HEIC_BRANDS and b"avif" not in header


def read_heic(path: Path) -> Still:
    import pillow_heif

    with path.open("rb") as file:
        heif = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)
        check_size(path, heif.size[0], heif.size[1], MAX_STILL_PIXELS)
        samples, info = np.array(heif), heif.info
    # The library has turned the pixels upright, so the tags must not ask for that again.
    pillow_heif.set_orientation(info)
    still = replace(
        Still.of_samples(samples),
        exif=info.get("exif"),
        xmp=info.get("xmp"),
        profile=info.get("icc_profile") or None,
        bits=info["bit_depth"],
        warnings=[SEVERAL_PICTURES] * (len(heif) > 1),
    )
    if codes := info.get("nclx_profile"):
        still = as_coded(still, codes["color_primaries"], codes["transfer_characteristics"])
    return _with_losses(still, *_description(path))


def with_avif_extras(still: Still, path: Path) -> Still:
    """What Pillow does not tell."""
    kinds, meta = _description(path)
    properties = body_at(meta, b"iprp", b"ipco")
    # The main picture's properties come first.
    colours = body_at(properties, b"colr")
    if colours.startswith(b"nclx") and len(colours) >= 8:
        still = as_coded(still, *struct.unpack_from(">HH", colours, 4))
    if int.from_bytes(body_at(properties, b"av1C")[2:3]) & _AV1_HIGH_DEPTH:
        still = replace(still, warnings=[*still.warnings, "an AVIF is read at 8 bits; it has more"])
    return _with_losses(still, kinds, meta)


def _description(path: Path) -> tuple[set[bytes], bytes]:
    """The kinds of the outermost boxes, and those inside the one that lists the pictures."""
    with path.open("rb") as file:
        outer = {span.kind: span for span in spans(file)}
        return set(outer), outer[b"meta"].read(file).body[4:] if b"meta" in outer else b""


def _with_losses(still: Still, kinds: set[bytes], meta: bytes) -> Still:
    properties = boxes_in(body_at(meta, b"iprp", b"ipco"))
    auxiliaries = b"".join(box.body for box in properties if box.kind == b"auxC")
    lost = [name for sign, name in _AUXILIARIES.items() if sign in auxiliaries]
    lost += [GAIN_MAP] * (b"tmap" in body_at(meta, b"iinf"))
    has_clip = b"mpvd" in kinds or b"MotionPhoto" in (still.xmp or b"")
    return replace(still, only_in={"HEIF": list(dict.fromkeys(lost + [MOTION_CLIP] * has_clip))})
