"""Other ways to clear a frame that install from a package, each from YUV frame to YUV frame."""

from collections.abc import Callable
from fractions import Fraction

import cv2  # isort: skip
import av
import numpy as np

Work = Callable[[av.VideoFrame], object]


def luma_of(frame: av.VideoFrame) -> np.ndarray:
    plane = frame.planes[0]
    return np.frombuffer(plane, np.uint8).reshape(frame.height, -1)[:, : frame.width]


def bare_copy(frame: av.VideoFrame) -> av.VideoFrame:
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    for source, target in zip(frame.planes, copy.planes, strict=True):
        target.update(source)
    return copy


def round_trip(example: av.VideoFrame) -> Work:
    """The unit R: what a tool built on OpenCV pays before it restores anything."""
    i420 = example.to_ndarray()
    bgr, back = np.empty((example.height, example.width, 3), np.uint8), np.empty_like(i420)

    def work(_frame: av.VideoFrame) -> None:
        cv2.cvtColor(i420, cv2.COLOR_YUV2BGR_I420, dst=bgr)
        cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV_I420, dst=back)

    return work


def clahe() -> Work:
    equaliser = cv2.createCLAHE(2.5, (8, 8))
    return lambda frame: equaliser.apply(luma_of(frame))


def ffmpeg_filter(name: str, example: av.VideoFrame) -> Work:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=example.width, height=example.height, format="yuv420p", time_base=Fraction(1, 30)
    )
    chain = (graph.add(name), graph.add("format", "yuv420p"), graph.add("buffersink"))
    graph.link_nodes(source, *chain).configure()

    def work(frame: av.VideoFrame) -> object:
        graph.push(frame)
        return graph.pull()

    return work


def numpy_dark_channel(frame: av.VideoFrame) -> np.ndarray:
    """As it is usually written: at full size, in float32, with OpenCV's filters."""
    picture = cv2.cvtColor(frame.to_ndarray(), cv2.COLOR_YUV2BGR_I420) / np.float32(255)
    window = np.ones((45, 45), np.uint8)

    def dark(values: np.ndarray) -> np.ndarray:
        return cv2.erode(np.minimum.reduce(cv2.split(values)), window)

    def mean(values: np.ndarray) -> np.ndarray:
        return cv2.blur(values, (181, 181))

    darkness = dark(picture)
    light = picture[darkness >= np.percentile(darkness, 99.9)].mean(axis=0)
    rough, guide = 1 - 0.95 * dark(picture / light), cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    mean_guide, mean_rough = mean(guide), mean(rough)
    slope = (mean(guide * rough) - mean_guide * mean_rough) / (
        mean(guide**2) - mean_guide**2 + 1e-3
    )
    transmission = mean(slope) * guide + mean(mean_rough - slope * mean_guide)
    restored = (picture - light) / np.maximum(transmission, 0.1)[..., None] + light
    return cv2.cvtColor(np.uint8(restored.clip(0, 1) * 255), cv2.COLOR_BGR2YUV_I420)
