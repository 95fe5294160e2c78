"""On a full machine, the picture that the pilot steers by comes first."""

import os
import sys
from contextlib import suppress

_NICENESS = 5


def give_way() -> None:
    """Lower the priority of the calling thread, and of those that it starts."""
    # Other systems would apply this to the whole process.
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)
