"""The errors that a user can cause, and the words for their causes."""


class UnhazeError(Exception):
    """Base of every error that a user can cause. Its message is one line that names the cause."""


class Cancelled(UnhazeError):
    """The caller asked for the work to stop."""


def cause_of(error: BaseException) -> str:
    """The system's or FFmpeg's own words, without the error number and the file name."""
    if isinstance(error, MemoryError):
        return "not enough memory"
    if isinstance(error, FileNotFoundError):
        return "no such file or directory"  # Windows has several sentences for it.
    words = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return words[0].lower() + words[1:] if words[1:2].islower() else words
