"""A small scene with a known truth, as stills and clips, for `unhaze compare`."""

from pathlib import Path

import av
import numpy as np
from PIL import Image
from skimage.data import stereo_motorcycle

CLEAR = np.asarray(Image.fromarray(stereo_motorcycle()[0]).resize((96, 64)))
LIGHT = (200, 210, 220)


def hazy(transmission=0.45):
    return np.rint(CLEAR * transmission + np.multiply(LIGHT, 1 - transmission)).astype(np.uint8)


def save(path, picture):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(picture).save(path)
    return path


def save_clip(path, pictures, rotation=0):
    """Without loss, so that the figures can be worked out from the pictures."""
    with av.open(str(path), "w") as container:
        height, width, _ = pictures[0].shape
        stream = container.add_stream("png", 30, width=width, height=height, pix_fmt="rgb24")
        stream.set_display_rotation(rotation)
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        container.mux(stream.encode(None))
    return path
