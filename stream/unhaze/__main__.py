"""Starts the command line, so that even Ctrl-C during its imports leaves no traceback."""

import sys


def start() -> None:
    try:
        from unhaze.cli.app import main
    except KeyboardInterrupt:
        sys.exit(130)
    main()


if __name__ == "__main__":
    start()
