"""The page of `unhaze studio`: a gallery, a viewer and an export queue."""

from unhaze.web.studio.server import Studio

__all__ = ["Studio"]
