"""Say what a track is in a user's words, for the warning that it was left out."""

from av.stream import Stream
from av.video.stream import VideoStream

from unhaze.media.reading.opening import codec_of, is_cover_art

APPLE_NOTES = b"mebx"

_BY_FORMAT = {
    b"gpmd": "the GoPro telemetry",
    b"djmd": "the DJI telemetry (flight and camera data)",
    b"dbgi": "DJI's debugging data",
    b"rtmd": "the Sony camera's data (lens, exposure, motion and GPS)",
    b"CTMD": "the Canon camera's data (time, lens and exposure)",
    b"camm": "the camera's motion and GPS data",
    b"mett": "the phone's or drone's sensor data",
    APPLE_NOTES: "the iPhone's notes on faces and lighting (harmless: players do not need them)",
}
_BY_HANDLER = {"GoPro MET": _BY_FORMAT[b"gpmd"], "DJI": _BY_FORMAT[b"djmd"]}
_KINDS = {"audio": "sound", "subtitle": "subtitles", "video": "further video"}


def describe(stream: Stream, sample_format: bytes) -> str:
    if is_cover_art(stream):
        return "the cover art"
    handler, details = stream.metadata.get("handler_name", "").strip(), codec_of(stream)
    if stream.type in ("data", "unknown"):
        makers = (name for maker, name in _BY_HANDLER.items() if maker in handler)
        if name := _BY_FORMAT.get(sample_format) or next(makers, None):
            return name
        if details == "klv":
            return "the KLV telemetry"
        label = handler or sample_format.decode("ascii", "ignore") or details
        return f"track {stream.index} (timed data, which may be telemetry: {label!r})"
    if isinstance(stream, VideoStream) and stream.codec_context is not None:
        details += f", {stream.codec_context.width}x{stream.codec_context.height}"
        details += f", {stream.frames} frames" * bool(stream.frames)
    return f"track {stream.index} ({_KINDS.get(stream.type, stream.type)}, {details})"
