"""Blank frames to render into. Fresh memory for a large one would be faulted in page by page."""

from typing import cast

import av
from av.filter import Graph

from unhaze.engine.frames import blank_like, copy_properties

# In pixels. The allocator reuses the memory of smaller frames by itself.
_LEAST_POOLED = 2_000_000


class FramePool:
    """FFmpeg's own pool, which takes a frame's memory back only when its last user lets go."""

    def __init__(self) -> None:
        self._graph: Graph | None = None
        self._kind: tuple[int, int, str] | None = None

    def blank_like(self, frame: av.VideoFrame) -> av.VideoFrame:
        if frame.width * frame.height < _LEAST_POOLED:
            return blank_like(frame)
        kind = frame.width, frame.height, frame.format.name
        if self._graph is None or kind != self._kind:
            self._graph, self._kind = _unfilled_frames(*kind), kind
        blank = cast(av.VideoFrame, self._graph.pull())
        copy_properties(frame, blank)
        return blank


def _unfilled_frames(width: int, height: int, pixel_format: str) -> Graph:
    graph = Graph()
    source = graph.add("nullsrc", f"size={width}x{height}:sar=0")
    graph.link_nodes(source, graph.add("format", pixel_format), graph.add("buffersink")).configure()
    return graph
