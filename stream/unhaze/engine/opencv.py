"""Import OpenCV, which only some features need, or say what is missing."""

from importlib import import_module

from unhaze.errors import UnhazeError


def require_opencv(feature: str) -> None:
    """Call before importing a module that uses OpenCV."""
    try:
        import_module("cv2")
    except ImportError as error:
        raise UnhazeError(
            f"{feature} needs OpenCV, which did not load ({error}); "
            "on Debian or Ubuntu: sudo apt install libgl1 libglib2.0-0"
        ) from error
