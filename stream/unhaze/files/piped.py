"""A run that reads standard input, or writes standard output."""

from collections.abc import Sequence
from pathlib import Path

from unhaze.errors import UnhazeError
from unhaze.files.job import Choices, Job
from unhaze.files.joining.order import joined_job
from unhaze.files.planning import single_job
from unhaze.media.kinds import is_media, is_still
from unhaze.media.pipes import STANDARD_INPUT, STANDARD_OUTPUT, input_descriptor, output_descriptor


def piped_job(inputs: Sequence[Path], target: Path | None, choices: Choices, join: bool) -> Job:
    """Refuses what cannot work before a byte is read."""
    if choices.max_size and not (target and is_still(target)):
        raise UnhazeError("--max-size encodes more than once, so it cannot be used with a pipe")
    if target is STANDARD_OUTPUT:
        output_descriptor()
    if join:
        return joined_job([(path, choices) for path in inputs], target, choices)
    if any(path is STANDARD_INPUT for path in inputs):
        if len(inputs) > 1:
            raise UnhazeError(f"{STANDARD_INPUT}: must be the only input")
        if target is None or not (target is STANDARD_OUTPUT or is_media(target)):
            raise UnhazeError(f"{STANDARD_INPUT}: needs -o with a video or a still, or -o -")
        lock = choices.settings.in_effect("lock")
        if lock and not lock.numbers:
            raise UnhazeError(f"{STANDARD_INPUT}: is read only once, so --lock must name a file")
        input_descriptor()
        return Job(STANDARD_INPUT, target, choices)
    return single_job(inputs, STANDARD_OUTPUT, choices)
