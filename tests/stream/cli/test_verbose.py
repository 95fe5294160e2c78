import sys

import pytest
from typer.testing import CliRunner

from unhaze.cli.app import build_app, main


@pytest.mark.parametrize(
    "name", [each.callback.__name__ for each in build_app().registered_commands]
)
def test_every_command_takes_it(name):
    assert "--verbose" in CliRunner().invoke(build_app(), [name, "--help"]).output


@pytest.mark.parametrize(
    "arguments", ["restore absent.mp4 -o a.mp4", "live rtsp://pilot:hunter2/x@127.0.0.1 -o a.mp4"]
)
def test_it_adds_a_traceback_above_the_one_line(arguments, monkeypatch, capsys, tmp_path):
    def messages(*flags):
        monkeypatch.setattr(sys, "argv", ["unhaze", *arguments.split(), *flags])
        with pytest.raises(SystemExit, match="1"):
            main()
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    verbose, plain = messages("--verbose"), messages()
    assert plain.count("\n") == 1 and verbose.endswith(plain)
    assert "Traceback" in verbose and "hunter2" not in verbose
