import sys
from dataclasses import dataclass

import pytest

from unhaze.cli.app import main


@dataclass
class Ended:
    code: int
    out: str
    errors: list[str]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["unhaze", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        errors = [line for line in err.splitlines() if not line.startswith("Compiling")]
        return Ended(stopped.value.code or 0, out, errors)

    return run
