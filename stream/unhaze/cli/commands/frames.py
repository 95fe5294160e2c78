"""`unhaze frames`"""

from typing import Annotated

from typer import Argument, Exit, Option

from unhaze.cli import options
from unhaze.cli.commands.restore import End, Json, Size, Start
from unhaze.cli.terminal import warn
from unhaze.engine.settings import OPTIONS, Settings

Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="Videos, or folders of them.")]
Output = Annotated[
    str,
    Option(
        "--output",
        "-o",
        metavar="FOLDER",
        help="The folder for the stills. It is created if needed.",
    ),
]
Every = Annotated[str, Option(metavar="SECONDS", help="The time from one still to the next.")]
Sharpest = Annotated[
    bool, Option("--sharpest", help="Take the sharpest frame of each interval, not the first.")
]
Format = Annotated[
    str,
    Option(
        "--format",
        metavar="jpg|png|tif",
        help="The format of the stills. png and tif can keep more than 8 bits.",
    ),
]
Fps = Annotated[
    str | None, Option(metavar="RATE", help="The frame rate of a bare stream, such as .h264.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace stills that already exist.")]


@options.with_settings(*OPTIONS)
def frames(
    inputs: Inputs,
    output: Output,
    *,
    every: Every = "1",
    sharpest: Sharpest = False,
    still_format: Format = "jpg",
    settings: Settings,
    start: Start = None,
    end: End = None,
    size: Size = None,
    fps: Fps = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write restored stills from videos, at a regular interval."""
    from unhaze.cli.file_report import FileReport
    from unhaze.cli.interrupts import exiting_on_interrupt
    from unhaze.files.batch import run_locally
    from unhaze.files.head_start import loading_numba
    from unhaze.files.job import Choices, parse_fps, parse_sampling
    from unhaze.files.planning import series_jobs
    from unhaze.files.trimming import parse_trim
    from unhaze.media.sizes import parse_size
    from unhaze.media.writing.codecs import Encoding

    choices = Choices(
        settings,
        Encoding(size=parse_size(size)),
        overwrite,
        parse_fps(fps),
        parse_trim(start, end),
        sampling=parse_sampling(every, sharpest),
    )
    folder = options.local_path(output)
    jobs = series_jobs(options.local_paths(inputs), folder, still_format, choices, warn)
    if settings.despeckle:
        warn("--despeckle needs neighbouring frames, so it does nothing to stills")
    with (
        exiting_on_interrupt(),
        FileReport(jobs, quiet=quiet, as_json=as_json) as report,
        loading_numba(),
    ):
        run_locally(jobs, report)
    if len(jobs) > 1 or report.counts["skipped"]:
        report.summarise()
    if report.counts["failed"]:
        raise Exit(1)
