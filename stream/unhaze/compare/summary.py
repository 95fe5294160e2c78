"""A comparison as the cells of a table, and as JSON."""

import json

from unhaze.compare.figures import columns_of
from unhaze.compare.trial import Trial, mean_figures


def describe(trials: list[Trial]) -> str:
    if len(trials) > 1:
        return f"mean of {len(trials)} files"
    (trial,) = trials
    size = f"{trial.width}×{trial.height}"
    return f"{size}, {trial.frames} frames" if trial.frames > 1 else size


def as_cells(trials: list[Trial]) -> tuple[list[str], dict[str, list[tuple[str, bool]]]]:
    """The headings, and each contender's cells: the text, and whether it is its column's best."""
    rows = mean_figures(trials)
    columns = columns_of(rows.values())
    return [column.heading for column in columns], {
        name: [(column.text(figures), column.is_best(figures, rows.values())) for column in columns]
        for name, figures in rows.items()
    }


def as_json(trials: list[Trial], failures: dict[str, str]) -> str:
    def record(trial: Trial) -> dict[str, object]:
        methods = {
            name: {**result.figures, "ambient_light": result.ambient_light}
            for name, result in trial.results.items()
        }
        size = {"width": trial.width, "height": trial.height, "frames": trial.frames}
        return {"name": trial.name, **size, "methods": methods}

    whole = {
        "methods": mean_figures(trials),
        "files": [record(trial) for trial in trials],
        "failures": [{"name": name, "error": error} for name, error in failures.items()],
    }
    return json.dumps(whole, indent=2, allow_nan=False)
