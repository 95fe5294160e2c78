"""A real Dask scheduler and worker processes on 127.0.0.1."""

import json
import os
import subprocess
import sys

import distributed

from support.restore_command import wait_until


class LocalDask:
    def __init__(self, folder):
        self._folder, self._processes = folder, []
        card = folder / "scheduler.json"
        self.scheduler = self._start(
            ["distributed.cli.dask_scheduler", "--port=0", f"--scheduler-file={card}"],
            ["--no-dashboard", "--dashboard-address=127.0.0.1:0"],
        )
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def add_workers(self, count=1, **environment):
        expected = len(self.client.nthreads()) + count
        command = ["distributed.cli.dask_worker", self.address, "--nthreads=1", "--no-nanny"]
        options = ["--no-dashboard", f"--local-directory={self._folder}"]
        workers = [self._start(command, options, environment) for _ in range(count)]
        wait_until(lambda: len(self.client.nthreads()) == expected)
        return workers

    def kill(self, worker):
        worker.kill()
        worker.wait()
        wait_until(lambda: worker.pid not in self.client.run(os.getpid, on_error="ignore").values())

    def close(self):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, command, options, environment=None):
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", *command, "--host=127.0.0.1", *options],
                env=os.environ | (environment or {}),
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process
