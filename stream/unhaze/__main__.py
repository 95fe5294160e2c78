"""Starts the command line, so that even Ctrl-C during its imports leaves no traceback."""

import os
import sys


def start() -> None:
    # NumPy's idle BLAS threads would each spin for a tenth of a second as it is imported.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    try:
        from unhaze.cli.shutdown import exiting_despite_threads

        with exiting_despite_threads():
            from unhaze.cli.app import main

            main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    start()
