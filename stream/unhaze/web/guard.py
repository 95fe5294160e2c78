"""Who may use a page.

The studio reads people's files, so it always needs its token, and serves only its own page.

The console: on loopback, anyone on this machine may, but not a web site open in their browser: a
foreign Origin is a cross-site request, and a foreign Host is DNS rebinding. Elsewhere, requests
need the token. Whoever gives the token may come from any origin, as a ground station's page does.
"""

import re
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from unhaze.errors import UnhazeError
from unhaze.live.access import is_loopback, is_token

PUBLIC_STREAM = "/stream.mjpg"
_NEEDS_TOKEN = "Open the whole link that unhaze printed, with its token."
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
        return await _answer(request, handler)

    return admit


def strict_guard(token: str, is_local: bool) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _carries(request, token):
            raise web.HTTPForbidden(text=_NEEDS_TOKEN)
        if is_local and not _names_loopback(request):
            raise web.HTTPForbidden(text="This page answers only to localhost.")
        if _is_cross_site(request):
            raise web.HTTPForbidden(text="Pages of other sites may not use this one.")
        return await _answer(request, handler)

    return admit


def header_writer(
    token: str | None,
) -> Callable[[web.Request, web.StreamResponse], Awaitable[None]]:
    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        if _carries(request, token):
            response.headers.update(_FOR_ANY_ORIGIN)
        if request.path.endswith(PUBLIC_STREAM) and response.status == 200:
            # Dashboards put it in frames, and it is only a picture.
            del response.headers["Content-Security-Policy"]

    return add_headers


def displayable(text: str) -> str:
    """A file name may hold bytes that are not text."""
    return text.encode(errors="replace").decode()


async def _answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except UnhazeError as error:
        raise web.HTTPBadRequest(text=displayable(str(error))) from error


def _check_local(request: web.Request, needs_token: bool) -> None:
    if needs_token:
        raise web.HTTPForbidden(text=_NEEDS_TOKEN)
    if not _names_loopback(request):
        raise web.HTTPForbidden(text="This console answers only to localhost.")
    if _is_cross_site(request):
        raise web.HTTPForbidden(text="Pages of other sites need the token of --token.")


def _is_cross_site(request: web.Request) -> bool:
    host = request.headers.get("Host", "")
    return request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}")


def _names_loopback(request: web.Request) -> bool:
    match = _HOST_HEADER.fullmatch(request.headers.get("Host", ""))
    return match is not None and is_loopback(match[1] or match[2])


def _carries(request: web.Request, token: str | None) -> bool:
    """The page's own routes have the token in their path, which relative addresses inherit.

    A cookie would do that too, but browsers send cookies to every other port of the host as well.
    """
    offered = request.match_info.get("key") or request.query.get("token", "")
    return token is not None and is_token(offered, token)
