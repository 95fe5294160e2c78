"""`unhaze doctor`"""

import os
from collections.abc import Callable, Iterator

from typer import Exit

from unhaze.cli.doctor.finding import Finding
from unhaze.cli.terminal import printable

_LABEL_WIDTH = 12


def doctor() -> None:
    """Check this computer, and print what a bug report needs."""
    from unhaze.cli.doctor import machine, software

    checks = {
        "System": software.system,
        "Libraries": software.libraries,
        "Extras": software.extras,
        "Processor": machine.processor,
        "Cache": machine.cache,
        "Encoders": software.encoders,
        "Cameras": machine.cameras,
        "Display": machine.display,
        "UDP buffer": machine.udp_buffer,
    }
    problems = []
    for label, check in checks.items():
        for finding in _findings(check, software.reinstalling("av numba")):
            _print(label, f"PROBLEM: {finding.words}" if finding.cure else finding.words)
            label = ""
            if finding.cure:
                _print(label, f"Cure: {finding.cure}")
                problems.append(finding)
    if any(problem.stops_restoring for problem in problems):
        print("\nunhaze cannot work properly until that is cured.")
        raise Exit(1)
    print("\nNone of these problems stops restoring." if problems else "\nNo problems found.")


def _findings(check: Callable[[], Iterator[Finding]], cure: str) -> Iterator[Finding]:
    """A broken installation is just when the rest of the report is needed."""
    try:
        yield from check()
    except Exception as error:
        yield Finding(f"cannot be checked: {type(error).__name__}: {error}", cure, True)


def _print(label: str, words: str) -> None:
    """At once, in case a driver crashes the next check; without the user's name, for posting."""
    home = os.path.expanduser(f"~{os.sep}")  # noqa: PTH111
    words = words.replace(home, f"~{os.sep}") if home != os.sep else words
    print(f"{label:<{_LABEL_WIDTH}}{printable(words)}", flush=True)
