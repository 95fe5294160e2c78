"""Who may use the console.

On loopback, anyone on this machine may, but not a web site open in their browser: a foreign Origin
is a cross-site request, and a foreign Host is DNS rebinding. Elsewhere, requests need the token.
Whoever gives the token may come from any origin, as a ground station's page does.
"""

import re
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from unhaze.errors import UnhazeError
from unhaze.live.access import is_loopback, is_token

PUBLIC_STREAM = "/stream.mjpg"
_HOST_HEADER = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::[0-9]+)?")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "unhaze",
}
_FOR_ANY_ORIGIN = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "*",
    "Access-Control-Allow-Private-Network": "true",
    "Access-Control-Max-Age": "7200",
}


def guard(token: str | None, is_required: bool) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _carries(request, token):
            _check_local(request, is_required)
        elif request.method == "OPTIONS":
            return web.Response(status=204)
        try:
            return await handler(request)
        except UnhazeError as error:
            raise web.HTTPBadRequest(text=displayable(str(error))) from error

    return admit


def header_writer(
    token: str | None,
) -> Callable[[web.Request, web.StreamResponse], Awaitable[None]]:
    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        if _carries(request, token):
            response.headers.update(_FOR_ANY_ORIGIN)
        if request.path == PUBLIC_STREAM:
            # Dashboards put it in frames, and it is only a picture.
            del response.headers["Content-Security-Policy"]

    return add_headers


def displayable(text: str) -> str:
    """A file name may hold bytes that are not text."""
    return text.encode(errors="replace").decode()


def _check_local(request: web.Request, needs_token: bool) -> None:
    host = request.headers.get("Host", "")
    if needs_token:
        raise web.HTTPForbidden(text="Open the whole link that unhaze printed, with its token.")
    if not _names_loopback(host):
        raise web.HTTPForbidden(text="This console answers only to localhost.")
    if request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
        raise web.HTTPForbidden(text="Pages of other sites need the token of --token.")


def _names_loopback(host: str) -> bool:
    match = _HOST_HEADER.fullmatch(host)
    return match is not None and is_loopback(match[1] or match[2])


def _carries(request: web.Request, token: str | None) -> bool:
    """The page's own routes have the token in their path, which relative addresses inherit.

    A cookie would do that too, but browsers send cookies to every other port of the host as well.
    """
    offered = request.match_info.get("key") or request.query.get("token", "")
    return token is not None and is_token(offered, token)
