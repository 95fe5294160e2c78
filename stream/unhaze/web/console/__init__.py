"""The browser console of `unhaze live --web`."""

from unhaze.web.console.server import Console

__all__ = ["Console"]
