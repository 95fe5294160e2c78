"""Give an output the subtitle and telemetry files that lie beside its source."""

from pathlib import Path

from unhaze.errors import UnhazeError, cause_of
from unhaze.media.atomic_write import written_whole
from unhaze.media.kinds import is_video
from unhaze.media.paths import identity
from unhaze.media.span import WHOLE, Span
from unhaze.media.subtitle_files import subtitles_beside, trimmed

_MOST_MEGABYTES = 500


def carry_sidecars(source: Path, target: Path, span: Span = WHOLE, *, overwrite: bool) -> list[str]:
    """Call before `target` gets its name, so that a finished one has them. Returns warnings."""
    try:
        sidecars = subtitles_beside(source)
    except OSError:
        return []  # A folder may let its files be read, and not be listed.
    warnings = []
    for sidecar, ending in sidecars:
        try:
            _carry(sidecar, target.with_name(target.stem + ending), span, overwrite, target)
        except (OSError, ValueError, UnhazeError) as error:
            warnings.append(f"{sidecar.name} was left behind: {cause_of(error)}")
    return warnings


def _carry(sidecar: Path, copy: Path, span: Span, overwrite: bool, clip: Path) -> None:
    if sidecar.stat().st_size > _MOST_MEGABYTES * 1_000_000:
        raise ValueError(f"it is larger than {_MOST_MEGABYTES} MB")
    content = sidecar.read_bytes()
    if not span.is_whole:
        content = trimmed(content, sidecar.suffix, span)
    if copy.is_file():
        if copy.stat().st_size == len(content) and copy.read_bytes() == content:
            return
        if not (overwrite and _is_alone(clip)):
            raise ValueError(f"{copy.name} is there already, and differs")
    with written_whole(copy, overwrite=True, inputs=[sidecar], dated_as=sidecar) as partial:
        partial.write_bytes(content)


def _is_alone(clip: Path) -> bool:
    """Whether it is being replaced, and no other clip shares its subtitles."""
    namesakes = [path for path in clip.parent.iterdir() if path.stem.lower() == clip.stem.lower()]
    return {identity(path) for path in namesakes if is_video(path)} == {identity(clip)}
