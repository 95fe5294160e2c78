"""What a start compiles and loads. Each case needs a process of its own."""

import json
import os
import subprocess
import sys

import pytest

from unhaze.engine.workers import default_threads

HELPER = [sys.executable, "-m", "unhaze.engine.later_kernels"]
NOISY_FRAMES = """
import gc, json, sys
import av, numba, numpy, unhaze
from unhaze.engine.later_kernels import compile_later_kernels

def signatures():
    found = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    kernels = [each for each in found if each.targetoptions.get("nogil")]
    return sorted(each.__name__ for each in kernels for _ in each.signatures)

restorer, random, seen = unhaze.Restorer(), numpy.random.default_rng(0), []
ramp = numpy.linspace(90, 160, 180 * 160).reshape(180, 160)
for index in range(8):
    noisy = (ramp + random.normal(0, 4, ramp.shape)).astype(numpy.uint8)
    restorer.process(av.VideoFrame.from_ndarray(noisy, format="yuv420p"))
    if index == 0:
        seen.append(signatures())
        compile_later_kernels()
        seen.append(signatures())
print(json.dumps([*seen, signatures(), "numba.np.linalg" in sys.modules]))
"""


def run_noisy_frames():
    return json.loads(subprocess.check_output([sys.executable, "-c", NOISY_FRAMES]))


@pytest.fixture(scope="module")
def started():
    return run_noisy_frames()


def test_the_helper_compiles_all_that_later_frames_need(started):
    first, with_helper, in_the_end, _ = started
    assert len(first) < len(with_helper)
    assert with_helper == in_the_end


def test_no_kernel_is_compiled_for_two_sets_of_types(started):
    assert len(set(started[2])) == len(started[2]) > 15


@pytest.mark.usefixtures("started")
def test_a_start_from_the_cache_does_not_load_the_compiler():
    assert run_noisy_frames()[3] is False


def test_the_helper_ends_with_its_parent(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(HELPER, input=b"", env=environment, check=True)
    assert not list(tmp_path.rglob("*_clean_rows*"))


@pytest.mark.skipif(default_threads() < 2, reason="one core gains nothing from a helper")
@pytest.mark.parametrize(
    ("is_ours", "method", "change", "helpers"),
    [
        (True, "auto", "pass", 1),
        (True, "auto", "numba.__version__ += '.1'", 2),
        (True, "auto", "jit.__file__ = numba.__file__", 2),
        (False, "auto", "pass", 0),
        (True, "dark-channel", "pass", 0),
    ],
)
def test_only_our_command_starts_a_helper_once_for_each_installation(
    tmp_path, is_ours, method, change, helpers
):
    script = f"""
import sys, numba, unhaze
from unhaze.engine import compiling_ahead
from unhaze_kernels import jit
sys.addaudithook(lambda event, details: event == "subprocess.Popen" and print(details[1]))
compiling_ahead.is_allowed |= {is_ours}
for _ in range(2):
    unhaze.Restorer({method!r})
    {change}
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.count("later_kernels") == helpers
