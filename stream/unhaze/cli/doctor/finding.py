"""What a check reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    words: str
    cure: str | None = None
    """Given if this is a problem."""
    stops_restoring: bool = False
