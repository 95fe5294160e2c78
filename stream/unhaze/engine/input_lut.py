"""Convert log footage with the camera maker's LUT, by FFmpeg's filters in 16-bit RGB."""

import tempfile
from functools import lru_cache
from pathlib import Path

import av
import numpy as np
from av.filter import Graph
from av.filter.context import FilterContext

from unhaze.engine import arrays, frames
from unhaze.engine.cube import parse_cube
from unhaze.engine.option import LoadedFile
from unhaze.engine.settings import Settings
from unhaze.errors import UnhazeError

_WORKING_FORMAT = "gbrp16le"
_FLAGS = "bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
# The scaler's names for the matrices of `frames.colour_of`.
_MATRICES = {
    1: "bt709",
    4: "fcc",
    5: "bt601",
    6: "bt601",
    7: "smpte240m",
    9: "bt2020",
    10: "bt2020",
}


class InputLut:
    """Keeps its filters while the LUT and the kind of frame stay the same. Used by one thread."""

    def __init__(self) -> None:
        self._graphs: dict[object, Graph] = {}

    def on_frame(self, frame: av.VideoFrame, settings: Settings) -> av.VideoFrame:
        """A new frame in the same format, which must be one that the kernels read."""
        if not isinstance(lut := settings.input_lut, LoadedFile):
            return frame
        result = self._filtered(frame, lut)
        frames.copy_properties(frame, result)
        # Whatever the log footage was tagged as, the LUT's result is Rec. 709.
        result.color_trc = result.color_primaries = frames.BT709
        return result

    def on_image(self, image: arrays.Image, bgr: bool, settings: Settings) -> arrays.Image:
        if not isinstance(lut := settings.input_lut, LoadedFile):
            return image
        order = slice(None, None, -1 if bgr else 1)
        colours = arrays.three_channels(image)[..., order]
        top = 1 if colours.dtype.kind == "f" else np.iinfo(colours.dtype).max
        deep = np.rint(np.clip(colours * np.float32(65_535 / top), 0, 65_535)).astype(np.uint16)
        result = self._filtered(av.VideoFrame.from_ndarray(deep, _WORKING_FORMAT), lut)
        levels = result.to_ndarray()[..., order] * np.float32(top / 65_535)
        return arrays.shaped_like(image, np.minimum(levels, 1) if top == 1 else np.rint(levels))

    def _filtered(self, frame: av.VideoFrame, lut: LoadedFile) -> av.VideoFrame:
        tags = frame.colorspace, frame.color_range
        kind = lut, frame.width, frame.height, frame.format.name, tags
        try:
            # The studio goes back and forth between a frame and its draft.
            if kind not in self._graphs:
                self._graphs = dict(list(self._graphs.items())[-1:]) | {kind: _graph(frame, lut)}
            self._graphs[kind].vpush(frame)
            return self._graphs[kind].vpull()
        except (av.FFmpegError, OSError) as error:
            raise UnhazeError(f"{lut.path}: cannot be applied: {error.strerror}") from error


def _graph(frame: av.VideoFrame, lut: LoadedFile) -> Graph:
    graph, pixel_format = Graph(), frame.format.name
    matrix, is_full = frames.colour_of(frame)
    coding = (
        {}
        if frame.format.is_rgb
        else {"color_matrix": _MATRICES[matrix], "range": "pc" if is_full else "tv"}
    )

    def scaled(side: str, to: str) -> list[FilterContext]:
        options = {f"{side}_{name}": value for name, value in coding.items()}
        return [graph.add("scale", flags=_FLAGS, interl="-1", **options), graph.add("format", to)]

    source = graph.add(
        "buffer",
        f"video_size={frame.width}x{frame.height}:pix_fmt={pixel_format}:time_base=1/1"
        f":pixel_aspect=1:colorspace={frame.colorspace}:range={frame.color_range}",
    )
    # The filters take only files, which they read as they are made.
    with tempfile.TemporaryDirectory(prefix="unhaze-") as folder:
        lookups = []
        for name, text in _plain_files(lut.content).items():
            path = Path(folder, f"{name}.cube")
            path.write_bytes(text)
            lookups.append(graph.add(name, file=str(path)))
    steps = [*scaled("in", _WORKING_FORMAT), *lookups]
    if coding and is_full:
        # Going straight to fewer bits, the scaler would leave a green cast of one level.
        steps += scaled("out", "yuv444p16le")
    steps += scaled("out", pixel_format)
    graph.link_nodes(source, *steps, graph.add("buffersink")).configure()
    return graph


@lru_cache(maxsize=1)
def _plain_files(content: bytes) -> dict[str, bytes]:
    """By the name of the filter. FFmpeg's own reader knows no shaper, and misreads a domain."""
    cube, files = parse_cube(content), {}
    for name, numbers in (("1d", cube.curves), ("3d", cube.table)):
        if numbers is not None:
            rows = "%.7g %.7g %.7g\n" * (numbers.size // 3) % tuple(numbers.ravel().tolist())
            files[f"lut{name}"] = f"LUT_{name.upper()}_SIZE {len(numbers)}\n{rows}".encode()
    return files
