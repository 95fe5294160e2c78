"""`unhaze doctor` on this machine, and on this machine with things broken."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest

from unhaze.cli.doctor import machine, software
from unhaze.live.sources import datagrams
from unhaze.media.writing.codecs import CODECS
from unhaze_kernels import jit
from unhaze_kernels.simd import words

LABELS = ["System", "Libraries", "Processor", "Cache", "Encoders", "Cameras", "Display", "UDP"]


def run_doctor(folder):
    command = [sys.executable, "-m", "unhaze", "doctor"]
    as_found = {name: value for name, value in os.environ.items() if name != "SVT_LOG"}
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=as_found)
    assert "Traceback" not in done.stderr
    assert "Svt[" not in done.stderr
    assert set(re.findall(r"^\w+", done.stdout, re.M)) >= set(LABELS)
    assert done.stdout.count("PROBLEM: ") == done.stdout.count("Cure: ")
    return done.returncode, done.stdout


def test_the_report_has_what_a_bug_report_needs(tmp_path):
    code, report = run_doctor(tmp_path)
    assert code == 0, report
    assert all(f"{name} {version(name)}" in report for name in ("unhaze", "av", "numba", "typer"))
    assert ", ".join(CODECS) in report
    assert re.search(r"vectors: [\w-]+, \d+ bits", report)
    assert ("AVX-512, 512 bits" in report) == (words.WIDE > words.WIDTH)
    assert f"{Path.home()}{os.sep}" not in report


@pytest.mark.parametrize(("module", "code"), [("av", 1), ("numba", 1), ("cv2", 0)])
def test_a_library_that_does_not_load_is_named_and_the_report_goes_on(tmp_path, module, code):
    (tmp_path / f"{module}.py").write_text("raise ImportError('a DLL is missing')")
    ended, report = run_doctor(tmp_path)
    assert ended == code
    assert re.search(r"PROBLEM: .*(av|numba|OpenCV).*a DLL is missing.*\n +Cure: .*install", report)


def test_an_encoder_is_tried_and_not_just_looked_up(monkeypatch):
    refusing = replace(CODECS["h264"], options=lambda crf, preset: {"preset": "none such"})
    monkeypatch.setitem(CODECS, "h264", refusing)
    (problem,) = (finding for finding in software.encoders() if finding.cure)
    assert (problem.words, problem.stops_restoring) == ("cannot write h264", True)


def test_a_cache_that_cannot_be_written_has_a_cure(monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    assert "NUMBA_CACHE_DIR" in next(machine.cache()).cure


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's own limit")
def test_the_udp_buffer_is_held_against_what_a_feed_asks_for(monkeypatch):
    limit = int(Path("/proc/sys/net/core/rmem_max").read_text())
    monkeypatch.setattr(datagrams, "RECEIVE_BUFFER_BYTES", limit)
    assert next(machine.udp_buffer()).cure is None
    monkeypatch.setattr(datagrams, "RECEIVE_BUFFER_BYTES", limit + 1024)
    assert next(machine.udp_buffer()).cure == f"sudo sysctl net.core.rmem_max={limit + 1024}"
