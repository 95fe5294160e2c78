"""The page of `unhaze serve`, with a tile and a console for each camera."""

from unhaze.web.service.server import ServicePage

__all__ = ["ServicePage"]
