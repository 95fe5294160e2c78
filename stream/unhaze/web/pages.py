"""A page's files, joined with those that all pages share."""

from collections.abc import Mapping
from html import escape
from importlib.resources import files
from pathlib import PurePath
from string import Template

from aiohttp import web

from unhaze.engine.option import Number
from unhaze.engine.settings import OPTIONS

# Not from `mimetypes`, which on Windows repeats whatever other programs put in the registry.
_ASSET_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

TUNING_WORDS = {
    "clarity": ("Clarity", "Softer to the left, crisper to the right."),
    "water": ("Water colour", "The far water or haze: grey to the left, as it came to the right."),
}
"""The label and the hint of the sliders that only `auto` has."""


class Page:
    def __init__(self, package: str, key: str, fields: Mapping[str, str]) -> None:
        """`fields` is HTML, by its placeholder in the index.html of the package's page folder."""
        self._assets = {
            file.name: file.read_bytes()
            for owner in ("unhaze.web", package)
            for file in files(owner).joinpath("page").iterdir()
        }
        self._html = Template(self._assets["index.html"].decode()).substitute(
            fields, base=f"page/{key}", sides=self._assets["sides.html"].decode()
        )

    async def index(self, request: web.Request) -> web.Response:
        return web.Response(text=self._html, content_type="text/html")

    async def asset(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        kind = _ASSET_TYPES.get(PurePath(name).suffix)
        if name not in self._assets or kind is None:
            raise web.HTTPNotFound
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")


def slider(name: str, label: str, hint: str, step: float) -> str:
    """For the option of that name."""
    span, method = OPTIONS[name].kind, OPTIONS[name].only_for
    assert isinstance(span, Number)
    only_for = f' data-only-for="{method}" data-hint="{escape(hint)}"' if method else ""
    return (
        f'<div class="field"><label for="{name}">{escape(label)}</label>'
        f'<output id="{name}-value" for="{name}" aria-hidden="true"></output>'
        f'<input id="{name}" class="percent" type="range" min="{span.low:g}" max="{span.high:g}" '
        f'step="{step}" title="{escape(hint)}"{only_for}></div>'
    )
