"""Who may use the console.

On loopback, anyone on this machine may, but not a web site open in their browser: a foreign Origin
is a cross-site request, and a foreign Host is DNS rebinding. Elsewhere, requests need the token.
"""

import re
import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from unhaze.errors import UnhazeError
from unhaze.web.address import is_loopback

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


def token_for(bound_host: str) -> str | None:
    return None if is_loopback(bound_host) else secrets.token_urlsafe(16)


def guard(token: str | None) -> Middleware:
    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if token is None:
            if not _names_loopback(host):
                raise web.HTTPForbidden(text="This console answers only to localhost.")
        elif not _carries(request, token):
            raise web.HTTPForbidden(text="Open the whole link that unhaze printed, with its token.")
        origin = request.headers.get("Origin")
        if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Pages of other sites may not use this console.")
        try:
            return await handler(request)
        except UnhazeError as error:
            raise web.HTTPBadRequest(text=displayable(str(error))) from error

    return admit


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    if request.path == PUBLIC_STREAM:
        # Dashboards put it in frames, and it is only a picture.
        del response.headers["Content-Security-Policy"]


def displayable(text: str) -> str:
    """A file name may hold bytes that are not text."""
    return text.encode(errors="replace").decode()


def _names_loopback(host: str) -> bool:
    match = _HOST_HEADER.fullmatch(host)
    return match is not None and is_loopback(match[1] or match[2])


def _carries(request: web.Request, token: str) -> bool:
    """The page's own routes have the token in their path, which relative addresses inherit.

    A cookie would do that too, but browsers send cookies to every other port of the host as well.
    """
    offered = request.match_info.get("key") or request.query.get("token", "")
    return secrets.compare_digest(offered.encode(errors="replace"), token.encode())
