"""Reach a Dask scheduler, and make sure that its workers are fit for the run."""

import logging
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from unhaze.errors import UnhazeError
from unhaze.files.cluster.tasks import MATCHING_PACKAGES

CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 120
_POLL_SECONDS = 0.2


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address

    def slots(self) -> int:
        """How many tasks can run at once. Waits a while for a worker, if there is none."""
        deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
        while True:
            if self.client.status != "running":
                raise self.lost()
            if count := sum(self.client.nthreads().values()):
                return int(count)
            if time.monotonic() > deadline:
                raise UnhazeError(f"the scheduler at {self.address} has no workers")
            time.sleep(_POLL_SECONDS)

    def lost(self) -> UnhazeError:
        return UnhazeError(
            f"lost the scheduler at {self.address}; run the command again to carry on"
        )

    # These two send only the standard library's functions, which even an unfit worker has.

    def check_versions(self) -> None:
        for package in (*MATCHING_PACKAGES, "distributed"):
            ours = version(package)
            for worker, theirs in self.client.run(version, package, on_error="return").items():
                if theirs != ours and not isinstance(theirs, OSError):
                    has = f"{package} {theirs}" if isinstance(theirs, str) else f"no {package}"
                    raise UnhazeError(
                        f"the worker at {worker} has {has}, but this machine has {package} {ours}"
                    )

    def check_sight(self, paths: Sequence[Path]) -> None:
        for path in paths:
            for worker, sees in self.client.run(os.path.exists, path, on_error="ignore").items():
                if not sees:
                    raise UnhazeError(
                        f"the worker at {worker} cannot see {path}: every machine needs the "
                        "inputs and the output under the same paths"
                    )


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError as error:
        raise UnhazeError(
            "--scheduler needs Dask: install unhaze with its cluster extra, "
            "as in: pip install '.[cluster]'"
        ) from error
    # Whatever matters is reported in a line of our own, without Dask's tracebacks.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
    # In two steps, to close it even if it never connects. Left to the garbage collector, it can
    # block the start of the next client.
    client = distributed.Client.__new__(distributed.Client)
    cluster = Cluster(client, address)
    try:
        try:
            client.__init__(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise UnhazeError(f"cannot reach a Dask scheduler at {address}") from error
        yield cluster
    except OSError as error:
        raise cluster.lost() from error
    finally:
        if client.status != "newly-created":
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)
