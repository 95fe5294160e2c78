"""Tell a lack of memory from the other failures that codecs report in the same words."""

import mmap

# x264 holds some dozens of frames, and several tables for each.
_BYTES_PER_PIXEL = 100
_LEAST_BYTES = 100_000_000
_NO_ROOM_FOR_A_STACK = "can't start new thread"


def check_memory(width: int, height: int) -> None:
    """After a codec's failure: raise `MemoryError` if there is no room for work at this size."""
    try:
        # It is never touched, so only the system's promise is asked for.
        mmap.mmap(-1, max(_BYTES_PER_PIXEL * width * height, _LEAST_BYTES)).close()
    except OSError as error:
        raise MemoryError from error


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Whether that is at the root of `error`."""
    while error is not None:
        if isinstance(error, MemoryError) or str(error) == _NO_ROOM_FOR_A_STACK:
            return True
        error = error.__cause__
    return False
