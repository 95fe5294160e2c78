"""How the program ends while one of its threads is still at work."""

import os
import subprocess
import sys

import pytest

QUIT_WHILE_COMPILING = """
import os, sys, threading
from numba.core import event
from unhaze.__main__ import start
from unhaze.web.studio import Studio

class Witness:
    def __del__(self, write=os.write):
        write(1, b"torn down")

class Stall(event.Listener):
    def on_start(self, _):
        compiling.set()
        threading.Event().wait()

    def on_end(self, _):
        pass

def quit_once_compiling(studio):
    compiling.wait()
    studio.quitting.set()
    print("unflushed", end=";")
    return studio

# In a module that no thread's stack keeps alive.
sys.witness, compiling = Witness(), threading.Event()
event.register("numba:compile", Stall())
Studio.__enter__ = quit_once_compiling
start()
"""


@pytest.mark.parametrize(
    ("argument", "code", "ending"), [("--no-browser", 0, b"unflushed;"), ("--no", 2, b"torn down")]
)
def test_python_is_torn_down_only_when_no_compiler_runs(tmp_path, argument, code, ending):
    """LLVM aborts the process if that happens under it."""
    done = subprocess.run(
        [sys.executable, "-c", QUIT_WHILE_COMPILING, "studio", argument],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
    )
    assert done.returncode == code, done.stderr
    assert done.stdout.endswith(ending)
