"""Run `unhaze restore`, in this process or in its own."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass

import pytest

from unhaze.cli.app import main


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


def run_restore(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["unhaze", "restore", *map(str, arguments)])
        main()
    return Ran(ended.value.code or 0, *capsys.readouterr())


def start_restore(*arguments, **options):
    command = [sys.executable, "-m", "unhaze", "restore", *map(str, arguments)]
    return subprocess.Popen(command, **{"stderr": subprocess.PIPE, "text": True} | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return result


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
