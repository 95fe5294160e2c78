"""Carry the input's tags, timecode and chapters to the output."""

import re
from fractions import Fraction

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from unhaze.media.provenance import is_provenance
from unhaze.media.writing.containers import Container
from unhaze.media.writing.output_video import OutputVideo

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")

# These describe how the input was stored, and would be untrue of the output.
_STALE = (
    "major_brand", "minor_version", "compatible_brands", "encoder", "vendor_id", "software",
    "duration", "bps", "number_of_", "_statistics_", "alpha_mode",
)  # fmt: skip
_WORTH_A_WARNING = {
    "creation_time": "creation time",
    "timecode": "timecode",
    "location": "location",
    "model": "camera's name",
}


def _lasting(tags: dict[str, str]) -> dict[str, str]:
    """Matroska writes names in capitals, and the other muxers look for small letters."""
    return {
        name.lower() if name.isupper() else name: value
        for name, value in tags.items()
        if not name.lower().startswith(_STALE) and not is_provenance(value)
    }


def copy_track_tags(source: Stream, target: Stream) -> None:
    target.metadata.update(_lasting(source.metadata))
    target.disposition = source.disposition


def place_of(source: InputContainer) -> str | None:
    tags = {name.lower(): value for name, value in source.metadata.items()}
    return tags.get("location") or tags.get("com.apple.quicktime.location.iso6709")


def date_tag(source: InputContainer, video: OutputVideo) -> dict[str, str]:
    """When it was recorded, if that is known."""
    date = _lasting(source.metadata).get("creation_time")
    if not date and video.recorded:
        date = f"{video.recorded:%Y-%m-%dT%H:%M:%S}.000000Z"
    return {"creation_time": date} if date else {}


def copy_file_tags(
    source: InputContainer, output: OutputContainer, container: Container, video: OutputVideo
) -> list[str]:
    """Call once the output has its video stream. Return the names of what it cannot hold."""
    tags = _lasting(source.metadata)
    every = [tags, *(_lasting(stream.metadata) for stream in source.streams)]
    if timecode := next((found["timecode"] for found in every if "timecode" in found), None):
        tags["timecode"] = advance_timecode(timecode, video.skipped, video.rate)
        if "timecode" in (own := output.streams.video[0].metadata):
            own["timecode"] = tags["timecode"]
    output.metadata.update(date_tag(source, video) | tags)
    if container.is_quicktime and any("." in name for name in tags):
        # Phones name their tags, such as the place, in a style that is otherwise left out.
        output.container_options["movflags"] = "+use_metadata_tags"

    parts = {part for name in tags for part in name.split(".")}
    lost = [f"the {words}" for name, words in _WORTH_A_WARNING.items() if name in parts]
    if container.keeps_tags:
        lost.clear()
    chapters, (start, end) = [], video.span.limits
    start = max(start, video.origin)
    for chapter in source.chapters():
        tick = chapter["time_base"] or 1
        if chapter["end"] * tick > start and chapter["start"] * tick < end:
            chapter["start"] = round((max(chapter["start"] * tick, start) - video.origin) / tick)
            chapter["end"] = round((min(chapter["end"] * tick, end) - video.origin) / tick)
            chapters.append(chapter)
    if container.keeps_chapters:
        output.set_chapters(chapters)
    elif chapters:
        lost.append("the chapters")
    return lost


def advance_timecode(timecode: str, seconds: Fraction, rate: Fraction) -> str:
    """Move a SMPTE timecode on, for a clip that has lost its beginning."""
    match, whole_rate = _TIMECODE.fullmatch(timecode), round(rate)
    if not (match and whole_rate):
        return timecode
    hour, minute, second, frame = map(int, match.group(1, 2, 3, 5))
    # Drop-frame code skips its first numbers in nine minutes of every ten.
    dropped = 0 if match[4] == ":" else whole_rate // 15

    def frames_before(minutes: int) -> int:
        return minutes * 60 * whole_rate - dropped * (minutes - minutes // 10)

    count = frames_before(60 * hour + minute) + second * whole_rate + frame + round(seconds * rate)
    minutes = count // (60 * whole_rate)
    while count - frames_before(minutes + 1) >= (dropped if (minutes + 1) % 10 else 0):
        minutes += 1
    second, frame = divmod(count - frames_before(minutes), whole_rate)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}:{second:02}{match[4]}{frame:02}"
