"""The errors that a user can cause."""


class UnhazeError(Exception):
    """Base of every error that a user can cause. Its message is one line that names the cause."""
