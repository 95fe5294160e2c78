"""`--verbose`, which every command takes."""

import inspect
import logging
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from unhaze.cli.terminal import printable, show
from unhaze.errors import UnhazeError
from unhaze.live.address import without_secrets_anywhere

_LOG = logging.getLogger("unhaze")
_Verbose = Annotated[
    bool, Option("--verbose", help="Also print details and tracebacks, for a bug report.")
]


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        lines = without_secrets_anywhere(self.format(record)).splitlines()
        show("".join(f"{printable(line)}\n" for line in lines))


def with_verbose(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(verbose: bool, **arguments: Any) -> None:
        if not verbose:
            return command(**arguments)
        handler, level = _Terminal(), _LOG.level
        handler.setFormatter(logging.Formatter("%(asctime)s %(threadName)s: %(message)s"))
        _LOG.addHandler(handler)
        _LOG.setLevel(logging.DEBUG)
        try:
            _LOG.debug("%s", _versions())
            return command(**arguments)
        except UnhazeError:
            _LOG.debug("the command failed", exc_info=True)
            raise
        finally:
            _LOG.removeHandler(handler)
            _LOG.setLevel(level)

    flag = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose
    )
    parameters = [*inspect.signature(command).parameters.values(), flag]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {**command.__annotations__, "verbose": _Verbose}
    return run


def _versions() -> str:
    import platform
    from importlib.metadata import version

    packages = ", ".join(f"{name} {version(name)}" for name in ("unhaze", "av", "numba", "numpy"))
    return f"{packages}, Python {platform.python_version()}, {platform.platform()}"
