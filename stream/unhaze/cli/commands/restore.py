"""`unhaze restore`"""

from collections.abc import Iterable
from contextlib import nullcontext, suppress
from typing import Annotated

from typer import Argument, Exit, Option

from unhaze.cli import options
from unhaze.cli.terminal import warn
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.media.writing.codecs import CODECS, DEFAULT_PRESET, PRESETS, Encoding

Inputs = Annotated[
    list[str],
    Argument(metavar="INPUT...", help="Videos, stills or folders. Use - to read from a pipe."),
]
Output = Annotated[
    str | None,
    Option(
        "--output",
        "-o",
        metavar="PATH",
        help="The output file, or a folder for several inputs. Use - to write to a pipe. "
        "The default is NAME.unhazed.EXT beside each input.",
    ),
]
Codec = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"The video codec: {', '.join(CODECS)}. "
        "The default is h264, or hevc for 10-bit video.",
    ),
]
Crf = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The quality. A lower number gives a better picture and a larger file. "
        "For h264, the default is 18, and 0 is lossless.",
    ),
]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"The speed of the encoder, from {PRESETS[0]} to {PRESETS[-1]}. "
        f"A slower one compresses better. The default is {DEFAULT_PRESET}.",
    ),
]
Fps = Annotated[
    str | None,
    Option(
        metavar="RATE",
        help="The frame rate of a folder of numbered frames (30 by default), "
        "or of a bare stream such as .h264.",
    ),
]
Start = Annotated[
    str | None, Option(metavar="TIME", help="Start at this time, such as 90, 1:30 or 0:01:30.5.")
]
End = Annotated[str | None, Option(metavar="TIME", help="Stop just before this time.")]
Size = Annotated[
    str | None,
    Option(
        metavar="720p|WxH", help="Scale the picture down to fit this size. It is never enlarged."
    ),
]
MaxSize = Annotated[
    str | None, Option(metavar="BYTES", help="Limit the size of each output file, such as 25MB.")
]
Share = Annotated[
    bool,
    Option("--share", help="Write an MP4 or a JPEG that plays everywhere, with no GPS position."),
]
Shape = Annotated[
    str | None,
    Option(
        metavar="W:H[@POSITION]",
        help="Crop to this shape, such as 9:16. "
        "The position goes from 0 (left or top) to 1 (right or bottom).",
    ),
]
Join = Annotated[bool, Option("--join", help="Join all the clips into one film, in order.")]
Hardware = Annotated[
    bool, Option("--hardware", help="Decode and encode with the graphics hardware, if any.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that already exist.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on a Dask cluster. Give its scheduler as tcp://HOST:PORT."),
]
Json = Annotated[bool, Option("--json", help="Print a line of JSON for each file.")]


@options.with_settings(*OPTIONS)
def restore(
    inputs: Inputs,
    output: Output = None,
    *,
    settings: Settings,
    start: Start = None,
    end: End = None,
    size: Size = None,
    max_size: MaxSize = None,
    crop: Shape = None,
    share: Share = False,
    join: Join = False,
    hardware: Hardware = False,
    codec: Codec = None,
    crf: Crf = None,
    preset: Preset = None,
    fps: Fps = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Restore videos, stills and whole folders, keeping every frame."""
    from unhaze.cli.file_report import FileReport
    from unhaze.cli.interrupts import exiting_on_interrupt
    from unhaze.files.batch import run_batch, run_locally
    from unhaze.files.byte_counts import parse_max_size
    from unhaze.files.head_start import loading_numba
    from unhaze.files.job import Choices, Job, Observer, parse_fps
    from unhaze.files.joining.order import joined_job
    from unhaze.files.piped import piped_job
    from unhaze.files.planning import batch_jobs, is_single, single_job
    from unhaze.files.trimming import parse_trim
    from unhaze.media.cropping import parse_crop
    from unhaze.media.pipes import STANDARD_INPUT, STANDARD_OUTPUT, ReaderGone
    from unhaze.media.sizes import parse_size

    choices = Choices(
        settings,
        Encoding(codec, crf, preset, parse_size(size), hardware),
        overwrite,
        parse_fps(fps),
        parse_trim(start, end),
        parse_max_size(max_size),
        share=share,
        crop=parse_crop(crop),
    )
    sources = options.local_paths(inputs)
    target = None if output is None else options.local_path(output)
    is_piped = "-" in (*inputs, output)
    single = is_piped or join or is_single(sources, output)
    if is_piped:
        if scheduler is not None:
            raise UnhazeError("a cluster cannot reach a pipe, so --scheduler needs files")
        if as_json and output == "-":
            raise UnhazeError("--json and -o - would both write to standard output")
        sources = [STANDARD_INPUT] * len(inputs) if "-" in inputs else sources
        jobs = [piped_job(sources, STANDARD_OUTPUT if output == "-" else target, choices, join)]
    elif join:
        jobs = [joined_job([(source, choices) for source in sources], target, choices)]
    elif single:
        jobs = [single_job(sources, target, choices)]
    else:
        jobs = batch_jobs(sources, target, choices, warn)

    def run(to_do: Iterable[Job], observer: Observer) -> None:
        if scheduler is None:
            run_locally(to_do, observer)
        else:
            from unhaze.files.cluster.run import run_on_cluster

            run_on_cluster(scheduler, to_do, observer)

    with (
        exiting_on_interrupt(is_piped=output == "-"),
        suppress(ReaderGone),
        FileReport(jobs, quiet=quiet, as_json=as_json) as report,
        loading_numba() if scheduler is None else nullcontext(),
    ):
        if single:
            run(jobs, report)
        else:
            run_batch(jobs, report, run)
    if not single:
        report.summarise()
    if report.counts["failed"]:
        raise Exit(1)
