"""The errors that a user can cause."""


class UnhazeError(Exception):
    """Base of every error that a user can cause. Its message is one line that names the cause."""


class Cancelled(UnhazeError):
    """The caller asked for the work to stop."""
