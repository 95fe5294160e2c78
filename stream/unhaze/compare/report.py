"""A comparison as one HTML page that needs no other file, and runs no script."""

from base64 import b64encode
from html import escape
from importlib.resources import files
from string import Template

from unhaze.compare.evaluation import Evaluation, Result, mean_figures
from unhaze.compare.figures import columns_of
from unhaze.compare.summary import as_cells, describe

MAX_ILLUSTRATED = 20
"""Files whose pictures are shown. Each adds about a megabyte to the page."""


def as_html(title: str, evaluations: list[Evaluation], failures: dict[str, str]) -> bytes:
    rows = mean_figures(evaluations)
    notes = [f"Left out: {error}" for error in failures.values()]
    if len(evaluations) > MAX_ILLUSTRATED:
        notes.append(f"Pictures are shown for the first {MAX_ILLUSTRATED} files.")
    page = Template(_resource("report.html")).substitute(
        style=_resource("report.css"),
        title=escape(title),
        description=describe(evaluations),
        table=_table(evaluations),
        meanings="".join(
            f"<div><dt>{column.label}</dt><dd>{column.meaning}</dd></div>"
            for column in columns_of(rows.values())
        ),
        notes="".join(f"<li>{escape(note)}</li>" for note in notes),
        sections="\n".join(_section(evaluation) for evaluation in evaluations[:MAX_ILLUSTRATED]),
    )
    # A file name may hold bytes that are not text.
    return page.encode(errors="replace")


def _resource(name: str) -> str:
    return files("unhaze.compare").joinpath(name).read_text(encoding="utf-8")


def _table(evaluations: list[Evaluation]) -> str:
    headings, rows = as_cells(evaluations)
    lines = ["".join(f"<th>{heading}</th>" for heading in ["Method", *headings])]
    for name, cells in rows.items():
        marked = (f"<mark>{text}</mark>" if is_best else text for text, is_best in cells)
        lines.append(
            f'<th scope="row">{name}</th>' + "".join(f"<td>{text}</td>" for text in marked)
        )
    return "\n".join(f"<tr>{line}</tr>" for line in lines)


def _section(evaluation: Evaluation) -> str:
    cards = [_card(name, result) for name, result in evaluation.results.items()]
    if evaluation.truth:
        cards.insert(
            1, _card("truth", Result("What the figures measure against", picture=evaluation.truth))
        )
    original = _address(evaluation.results["input"].picture)
    return (
        f'<section style="--input: url({original})">'
        f"<h2><bdi>{escape(evaluation.name)}</bdi> <small>{describe([evaluation])}</small></h2>"
        f'<div class="cards">{"".join(cards)}</div></section>'
    )


def _card(name: str, result: Result) -> str:
    figures = "".join(
        f"<div><dt>{column.label}</dt><dd>{column.text(result.figures)}</dd></div>"
        for column in columns_of([result.figures])
    )
    return (
        f'<article><div class="picture">'
        f'<img src="{_address(result.picture)}" alt="{name}"></div>'
        f'<div class="about"><div><h3>{name}</h3><p>{escape(result.summary)}</p>'
        f"{_light(result)}</div>{_transmission(name, result)}</div>"
        f"<dl>{figures}</dl></article>"
    )


def _light(result: Result) -> str:
    if result.ambient_light is None:
        return ""
    levels = ", ".join(str(round(255 * value)) for value in result.ambient_light)
    return f'<p class="light"><i style="background: rgb({levels})"></i>Light {levels}</p>'


def _transmission(name: str, result: Result) -> str:
    if result.transmission is None:
        return ""
    return f'<img class="map" src="{_address(result.transmission)}" alt="Transmission by {name}">'


def _address(jpeg: bytes | None) -> str:
    return f"data:image/jpeg;base64,{b64encode(jpeg or b'').decode()}"
