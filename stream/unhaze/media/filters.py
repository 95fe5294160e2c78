"""Run frames through a chain of FFmpeg's filters."""

from collections.abc import Iterator, Sequence
from typing import Literal

from av import VideoFrame
from av.filter import Graph

FieldOrder = Literal["tff", "bff"]


class Filters:
    """For frames of the size and format of `template`. Each filter is "name" or "name=options"."""

    def __init__(self, template: VideoFrame, filters: Sequence[str]) -> None:
        self._graph = graph = Graph()
        source = graph.add(
            "buffer",
            f"video_size={template.width}x{template.height}:pix_fmt={template.format.name}"
            f":time_base={template.time_base}:pixel_aspect=1"
            f":colorspace={template.colorspace}:range={template.color_range}",
        )
        steps = [graph.add(*text.split("=", 1)) for text in filters]
        graph.link_nodes(source, *steps, graph.add("buffersink")).configure()

    def push(self, frame: VideoFrame | None) -> Iterator[VideoFrame]:
        """Yield the frames that are ready. None flushes the rest."""
        self._graph.vpush(frame)
        while True:
            try:
                yield self._graph.vpull()
            except (BlockingIOError, EOFError):
                return


def field_order_of(frame: VideoFrame) -> FieldOrder:
    """Containers often state this wrongly, and only a filter can read the frame's own flag."""
    passed = list(Filters(frame, ["select=eq(interlace_type,TOPFIRST)"]).push(frame))
    return "tff" if passed else "bff"
