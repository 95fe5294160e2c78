"""`unhaze compare`"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from unhaze.cli.comparing import Json, Methods, print_table, status_line
from unhaze.cli.options import local_path
from unhaze.cli.terminal import complain, printable, say, warn
from unhaze.errors import UnhazeError

DEFAULT_FRAMES = 90


def compare(
    source: Annotated[str, Argument(metavar="INPUT", help="A picture, a clip or a folder.")],
    truth: Annotated[
        str | None,
        Option(
            metavar="PATH", help="The same scene with no haze: a file, or a folder of namesakes."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="REPORT.html", help="Also write a page with the pictures."
        ),
    ] = None,
    methods: Methods = None,
    exact: Annotated[
        bool, Option("--exact", help="Run the published methods' slow references.")
    ] = False,
    frames: Annotated[
        int, Option(min=1, metavar="N", help="How much of each clip to use, from its start.")
    ] = DEFAULT_FRAMES,
    json: Json = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing report.")] = False,
) -> None:
    """Score the methods side by side on your own footage."""
    from unhaze.compare import report, summary
    from unhaze.compare.evaluation import Evaluation, evaluate
    from unhaze.compare.inputs import find_inputs
    from unhaze.compare.methods import methods_to_compare
    from unhaze.media.atomic_write import written_whole

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise UnhazeError(f"{output}: the report is a web page, so its name must end in .html")
    files = find_inputs(local_path(source), None if truth is None else local_path(truth))
    compared = methods_to_compare(methods or [], exact, warn)
    protected = [path for file in files for path in (file.path, *(file.truths or []))]
    evaluations: list[Evaluation] = []
    failures: dict[str, str] = {}

    # Claimed first, so that a report which cannot be written is refused before the work.
    page = written_whole(output, overwrite=overwrite, inputs=protected) if output else nullcontext()
    with page as temporary, status_line() as show:
        for number, file in enumerate(files, 1):
            label = f"{number}/{len(files)} {file.name}"
            try:
                evaluation = evaluate(
                    file,
                    compared,
                    frames=frames,
                    illustrated=output is not None and len(evaluations) < report.MAX_ILLUSTRATED,
                    warn=warn,
                    progress=partial(show, label),
                )
                evaluations.append(evaluation)
            except UnhazeError as error:
                failures[file.name] = str(error)
                complain(str(error))
        if not evaluations:
            raise Exit(1)
        title = Path(source).resolve().name
        if temporary:
            temporary.write_bytes(report.as_html(title, evaluations, failures))

    if json:
        print(summary.as_json(evaluations, failures))
    else:
        print_table(
            f"{printable(title)}: {summary.describe(evaluations)}", *summary.as_cells(evaluations)
        )
    if output:
        say(f"wrote {output}")
    if failures:
        raise Exit(1)
