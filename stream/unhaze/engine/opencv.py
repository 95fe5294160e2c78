"""Import OpenCV, which only some features need, or say what is missing."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module

from unhaze.errors import UnhazeError

_CLASS_DEFINED_TWICE = re.compile(rb"objc\[\d+\]: Class AVF\w+Receiver is implemented in both .*\n")


def require_opencv(feature: str, *, beside_pyav: bool = True) -> None:
    """Call before importing a module that uses OpenCV."""
    clashes = beside_pyav and sys.platform == "darwin" and "cv2" not in sys.modules
    try:
        with _without_class_warnings() if clashes else nullcontext():
            import_module("cv2")
            if clashes:
                import_module("av")  # The warning comes with whichever is loaded second.
    except ImportError as error:
        cure = (
            "on Debian or Ubuntu: sudo apt install libgl1 libglib2.0-0"
            if sys.platform == "linux"
            else "reinstall it: pip install --force-reinstall opencv-python"
        )
        raise UnhazeError(
            f"{feature} needs OpenCV, which did not load ({error}); {cure}"
        ) from error


@contextmanager
def _without_class_warnings() -> Iterator[None]:
    """OpenCV and PyAV each bring FFmpeg's classes for cameras, and macOS warns of crashes.

    We never open a camera through OpenCV, so its copies lie unused. Other messages pass.
    """
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as real:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)
            held.seek(0)
            real.write(_CLASS_DEFINED_TWICE.sub(b"", held.read()))
