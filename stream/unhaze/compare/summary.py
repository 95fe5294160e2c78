"""A comparison as the cells of a table, and as JSON."""

import json

from unhaze.compare.evaluation import Evaluation, mean_figures
from unhaze.compare.figures import columns_of


def describe(evaluations: list[Evaluation]) -> str:
    if len(evaluations) > 1:
        return f"mean of {len(evaluations)} files"
    (evaluation,) = evaluations
    size = f"{evaluation.width}×{evaluation.height}"
    return f"{size}, {evaluation.frames} frames" if evaluation.frames > 1 else size


def as_cells(evaluations: list[Evaluation]) -> tuple[list[str], dict[str, list[tuple[str, bool]]]]:
    """The headings, and each method's cells: the text, and whether it is its column's best."""
    rows = mean_figures(evaluations)
    columns = columns_of(rows.values())
    return [column.heading for column in columns], {
        name: [(column.text(figures), column.is_best(figures, rows.values())) for column in columns]
        for name, figures in rows.items()
    }


def as_json(evaluations: list[Evaluation], failures: dict[str, str]) -> str:
    def record(evaluation: Evaluation) -> dict[str, object]:
        methods = {
            name: {**result.figures, "ambient_light": result.ambient_light}
            for name, result in evaluation.results.items()
        }
        size = {"width": evaluation.width, "height": evaluation.height, "frames": evaluation.frames}
        return {"name": evaluation.name, **size, "methods": methods}

    whole = {
        "methods": mean_figures(evaluations),
        "files": [record(evaluation) for evaluation in evaluations],
        "failures": [{"name": name, "error": error} for name, error in failures.items()],
    }
    return json.dumps(whole, indent=2, allow_nan=False)
