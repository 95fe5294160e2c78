"""Reading what a page sends."""

import json
from typing import Any

from aiohttp import web

from unhaze.errors import UnhazeError


async def json_object(request: web.Request) -> dict[str, Any]:
    # A form on another site can post text without asking the browser's leave, but not JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    return parsed_object(await request.read())


def parsed_object(text: str | bytes) -> dict[str, Any]:
    try:
        # Whole numbers of any length would overflow the checks that follow.
        body = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise UnhazeError("the request must be a JSON object")
    return body


def checked_place(name: str, place: object) -> tuple[float, float]:
    """A place on a picture, as shares of its width and height."""
    match place:
        case [float(across), float(down)] if 0 <= across <= 1 and 0 <= down <= 1:
            return across, down
    raise UnhazeError(f"{name} must be two numbers from 0 to 1")
