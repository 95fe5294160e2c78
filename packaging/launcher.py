"""The program of the bundle: `unhaze`, which opens the studio when it is double-clicked."""

import os
import runpy
import sys
from pathlib import Path

from unhaze.__main__ import start

# How unhaze starts a helper process with what it takes for Python.
_HELPER = ["-P", "-m"]


def main() -> None:
    _spare_other_programs()
    arguments = sys.argv[1:]
    if arguments[:2] == _HELPER:
        runpy.run_module(arguments[2], run_name="__main__")
    # Files that are dropped on the program come as full paths, and a double-click gives none.
    elif all(Path(each).is_absolute() and Path(each).exists() for each in arguments):
        sys.argv.insert(1, "studio")
        _start_keeping_errors_in_view()
    else:
        start()


def _spare_other_programs() -> None:
    """On Linux a browser would inherit the bundle's search path, and load the wrong libraries."""
    if sys.platform == "linux":
        os.environ.pop("LD_LIBRARY_PATH", None)
        if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", None):
            os.environ["LD_LIBRARY_PATH"] = original
        # So a helper must set that path up again for itself.
        os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"


def _start_keeping_errors_in_view() -> None:
    """Windows closes the console of a double-clicked program the moment it ends."""
    try:
        start()
    except SystemExit as ending:
        if ending.code in (1, 2) and sys.platform == "win32" and sys.stdin.isatty():
            input("Press Enter to close this window.")
        raise


if __name__ == "__main__":
    main()
