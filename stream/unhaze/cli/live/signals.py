"""Signals only leave a note, so that a second Ctrl-C cannot cut a recording's closing short."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def received_signals(even_under_nohup: bool = False) -> Iterator[list[str]]:
    """Gives a list, to which the name of each signal is added as it comes."""
    received: list[str] = []
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    numbers = [
        number
        for number in numbers
        if number.name != "SIGHUP" or even_under_nohup or signal.getsignal(number) != signal.SIG_IGN
    ]
    earlier = [
        signal.signal(number, lambda got, _: received.append(signal.Signals(got).name))
        for number in numbers
    ]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
