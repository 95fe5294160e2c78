"""Restore one still into another."""

from dataclasses import replace

import av

from unhaze.errors import UnhazeError
from unhaze.files.job import Job, Observer
from unhaze.files.restoring import restore_pixels
from unhaze.media.kinds import STILL_FORMATS, is_still
from unhaze.media.paths import cause_of, check_readable, written_whole
from unhaze.media.reading.still import read_still
from unhaze.media.writing.still import write_still


def restore_still(job: Job, observer: Observer) -> tuple[int, list[str]]:
    """Return the number of frames and the warnings."""
    if not is_still(job.source):
        check_readable(job.source)
        raise UnhazeError(f"{job.target}: names a still, but {job.source} is not one")
    kind = STILL_FORMATS.get(job.target.suffix.lower())
    if kind is None:
        raise UnhazeError(
            f"{job.target}: this kind is read but not written; "
            f"the name must end in one of {' '.join(STILL_FORMATS)}"
        )
    still = read_still(job.source)
    with written_whole(
        job.target, overwrite=job.choices.overwrite, inputs=[job.source], dated_as=job.source
    ) as partial:
        # Restored upright, so that --view split divides the picture as it is seen.
        upright = restore_pixels(still.upright(still.pixels), job.choices.settings, observer)
        restored = replace(still, pixels=still.as_stored(upright))
        try:
            warnings = write_still(restored, partial, kind)
        except (ValueError, av.FFmpegError) as error:
            raise UnhazeError(f"{job.target}: cannot write: {cause_of(error)}") from error
    return 1, [*still.warnings, *warnings]
