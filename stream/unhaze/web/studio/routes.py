"""What the studio serves. Every route belongs to the page, and none is public."""

import asyncio
import json
from collections.abc import Callable
from html import escape

from aiohttp import web
from aiohttp.typedefs import Handler

from unhaze.engine.option import Number
from unhaze.engine.settings import ADJUSTMENTS, OPTIONS, Settings
from unhaze.web.guard import header_writer, strict_guard
from unhaze.web.pages import TUNING_WORDS, Page, slider
from unhaze.web.requests import json_object
from unhaze.web.studio.actions import Actions, Body
from unhaze.web.studio.edits import EDITABLE
from unhaze.web.studio.session import ViewerSession
from unhaze.web.studio.workspace import Workspace
from unhaze_kernels.methods import METHODS

# Room for an edit of every file of a full gallery, with a lock before and after.
MAX_REQUEST_BYTES = 12_000_000
MAX_VIEWERS = 8

_STEP = 0.01
_PLAIN_WORDS = {
    "strength": ("Haze removal", "0% leaves the haze, and 200% doubles the change."),
    "denoise": ("Grain removal", "Removes the grain that restoring brings out."),
    "despeckle": ("Speck removal", "Removes drifting specks from clips, and some small fish too."),
    "smoothing": ("Steadiness", "How slowly the correction follows the scene."),
    "warmth": ("Warmth", "Bluer to the left, yellower to the right."),
    "tint": ("Tint", "Greener to the left, pinker to the right."),
    "saturation": ("Colourfulness", "Grey to the left, vivid to the right."),
    **TUNING_WORDS,
}
_RESTORING = ("strength", "clarity", "water", "denoise", "despeckle")


def build_app(
    token: str, is_local: bool, workspace: Workspace, actions: Actions
) -> web.Application:
    page = Page("unhaze.web.studio", token, _page_fields())
    places_for_viewers = asyncio.Semaphore(MAX_VIEWERS)

    async def viewer_socket(request: web.Request) -> web.StreamResponse:
        if places_for_viewers.locked():
            raise web.HTTPServiceUnavailable(
                text=f"The studio is open {MAX_VIEWERS} times already."
            )
        async with places_for_viewers:
            return await ViewerSession(workspace).serve(request)

    def on_a_thread(act: Callable[[Body], Body]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            return web.json_response(await asyncio.to_thread(act, await json_object(request)))

        return handle

    acts = {
        "gallery": actions.gallery,
        "browse": actions.browse,
        "new-folder": actions.new_folder,
        "open": actions.open,
        "edits": actions.save_edits,
        "destination": actions.set_destination,
        "reveal": actions.show_destination,
        "export": actions.export,
        "reel": actions.change_reel,
        "export-reel": actions.export_reel,
        "retry": actions.retry,
        "cancel": actions.cancel,
        "clear": actions.clear,
    }
    app = web.Application(
        middlewares=[strict_guard(token, is_local)], client_max_size=MAX_REQUEST_BYTES
    )
    app.on_response_prepare.append(header_writer(None))
    app.add_routes(
        [
            web.get("/", page.index),
            web.get("/page/{key}/socket", viewer_socket),
            web.get("/page/{key}/status", actions.status),
            web.get("/page/{key}/exported/{id}", actions.exported),
            web.post("/page/{key}/thumbnail", actions.thumbnail),
            web.post("/page/{key}/quit", actions.quit),
            *(web.post(f"/page/{{key}}/{name}", on_a_thread(act)) for name, act in acts.items()),
            web.get("/page/{key}/{name}", page.asset),
        ]
    )
    return app


def _page_fields() -> dict[str, str]:
    """HTML, by its placeholder in index.html. An option that is new appears under "Advanced"."""
    sliders = {}
    for name in EDITABLE:
        if isinstance(OPTIONS[name].kind, Number):
            words = name.replace("_", " ").capitalize(), OPTIONS[name].help
            step = 0.1 if name == "smoothing" else _STEP
            sliders[name] = slider(name, *_PLAIN_WORDS.get(name, words), step)
    defaults = {
        method: {name: Settings(method=method).in_effect(name) for name in sliders}
        for method in METHODS
    }
    return {
        "defaults": escape(json.dumps(defaults)),
        "restoring": "".join(map(sliders.pop, _RESTORING)),
        "adjustments": "".join(map(sliders.pop, ADJUSTMENTS)),
        "advanced": "".join(sliders.values()),
        "methods": "".join(
            f'<label class="choice"><input type="radio" name="method" value="{name}">'
            f"<b>{name.replace('-', ' ').capitalize()}</b>"
            f"<small>{escape(method.summary)}</small></label>"
            for name, method in METHODS.items()
        ),
    }
