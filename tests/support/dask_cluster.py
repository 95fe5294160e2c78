"""A real Dask scheduler and worker processes on 127.0.0.1."""

import json
import os
import subprocess
import sys
from pathlib import Path

import distributed

from support.restore_command import wait_until

ON_LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
WITNESS = Path(__file__).with_name("dask_witness.py")


class LocalDask:
    def __init__(self, folder):
        self._folder, self._processes, self._workers = folder, [], {}
        self.hold = folder / "hold"
        (folder / "witnessed").touch()
        card = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", ["--port=0", f"--scheduler-file={card}"])
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = distributed.Client(self.address, timeout=120, set_as_default=False)

    def add_workers(self, count=1, **environment):
        options = [self.address, "--nthreads=1", "--no-nanny", f"--preload={WITNESS}"]
        options.append(f"--local-directory={self._folder}")
        added = []
        for _ in range(count):
            name = f"worker-{len(self._processes)}"
            added.append(self._start("worker", [*options, f"--name={name}"], environment))
            self._workers[added[-1].pid] = name, added[-1]
        self._settle()
        return [worker.pid for worker in added]

    def kill(self, pid):
        _, worker = self._workers.pop(pid)
        worker.kill()
        worker.wait()
        self._settle()

    def witnessed(self, target):
        """The worker's pid and a time within the segment, for each one begun for `target`."""
        whole_lines = (self._folder / "witnessed").read_text().split("\n")[:-1]
        notes = (line.split("\t") for line in whole_lines)
        return [(int(pid), float(time)) for name, pid, time in notes if name == str(target)]

    def _settle(self):
        """Wait until the scheduler knows of just the workers that are alive."""

        def known():
            return self.client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.aliases))

        wait_until(lambda: known() == {name for name, _ in self._workers.values()})

    def close(self):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, role, options, environment=None):
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{role}", *ON_LOOPBACK, *options],
                env=os.environ | (environment or {}),
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process
