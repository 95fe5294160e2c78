import threading

import pytest

from support.live_limits import Limits
from support.live_peers import TIMEOUT

_COMPILING_THREADS = ("unhaze-live-restore", "unhaze-live-compile")


@pytest.fixture
def limits():
    """For tests that run live. A closed session may be compiling still, which is waited for."""
    limits, earlier = Limits(), set(threading.enumerate())
    yield limits
    limits.enforce_all()
    for thread in set(threading.enumerate()) - earlier:
        if thread.name in _COMPILING_THREADS:
            thread.join(TIMEOUT)
