"""The browser console of `unhaze live --web`."""

from unhaze.console.server import Console

__all__ = ["Console"]
