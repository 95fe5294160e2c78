"""Imports point one way: from the command line down to the kernels."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A part may import itself, and the parts of any later row. A module belongs to the longest name.
LAYERS = [
    ["unhaze.__main__"],
    ["unhaze.cli"],
    ["unhaze.web.service"],
    ["unhaze.web.console", "unhaze.web.studio"],
    ["unhaze.web"],
    ["unhaze.files.cluster", "unhaze.live.watch", "unhaze.live.service"],
    ["unhaze.files", "unhaze.live.pipeline", "unhaze.compare"],
    ["unhaze.live.sinks", "unhaze.live.sources"],
    ["unhaze.live.rtsp"],
    ["unhaze.live"],
    ["unhaze.media.writing"],
    ["unhaze.restorer"],
    ["unhaze.references"],
    ["unhaze.media.reading"],
    ["unhaze.media"],
    ["unhaze.engine"],
    ["unhaze.errors"],
    ["unhaze_kernels.methods", "unhaze_kernels.metrics", "unhaze_kernels.clean"],
    ["unhaze_kernels.ops", "unhaze_kernels.reference"],
    ["unhaze_kernels.estimate"],
    ["unhaze_kernels.render"],
    ["unhaze_kernels.simd"],
    ["unhaze_kernels.jit", "unhaze_kernels.types"],
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
SOURCES = [
    path for root in ("stream", "kernels") for path in sorted(ROOT.glob(f"{root}/*/**/*.py"))
]


def part_of(module):
    listed = [part for part in DEPTH if f"{module}.".startswith(f"{part}.")]
    return max(listed, key=len, default=".".join(module.split(".")[:2]))


def imports_by_part():
    for path in SOURCES:
        part = part_of(".".join(path.relative_to(ROOT).with_suffix("").parts[1:]))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, part_of(alias.name)) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, part_of(f"{node.module}.{alias.name}")) for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    return {pair for pair in imports_by_part() if pair[0] != pair[1] and "__init__" not in pair[0]}


def test_imports_point_down(imports):
    ours = {(part, target) for part, target in imports if target.startswith("unhaze")}
    assert len(ours) > 50
    assert [(part, target) for part, target in ours if DEPTH[target] <= DEPTH[part]] == []


def test_the_wings_do_not_import_each_other(imports):
    wings = {"files", "live", "compare"}
    pairs = {
        (part.split(".")[1], target.split(".")[1])
        for part, target in imports
        if target.startswith("unhaze.")
    }
    assert {pair for pair in pairs if wings.issuperset(pair)} == {("files",) * 2, ("live",) * 2}


def test_the_references_share_no_code_with_the_fast_methods(imports):
    used = {target for part, target in imports if part == "unhaze_kernels.reference"}
    assert "cv2" in used
    assert not any(target.startswith("unhaze") for target in used)


def test_the_kernels_know_nothing_of_time_or_the_outside_world(imports):
    used = {target.split(".")[0] for part, target in imports if part.startswith("unhaze_kernels")}
    assert "numba" in used
    assert not used & {"av", "time", "socket", "concurrent", "subprocess"}


def test_the_live_side_keeps_off_the_clock_that_is_coarse_on_windows():
    live = [path for path in SOURCES if "live" in path.relative_to(ROOT).parts]
    assert len(live) > 50
    assert [path for path in live if "monotonic(" in path.read_text(encoding="utf-8")] == []


FIRST_OF_NUMBA = """
import os, sys
def stop(event, arguments):
    if event == "import" and arguments[0].startswith(("numba", "llvmlite")):
        print(arguments[0], flush=True)
        os._exit(0)
sys.addaudithook(stop)
import {}
"""


def test_numba_is_imported_whole_before_any_part_of_it():
    """The command loads it on another thread. To import a part meanwhile fails, or hangs."""
    users = [
        path
        for path in SOURCES
        if re.search(rb"import (numba|llvmlite)|from (numba|llvmlite)", path.read_bytes())
    ]
    assert len(users) > 5
    for path in users:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts[1:])
        first = subprocess.check_output([sys.executable, "-c", FIRST_OF_NUMBA.format(module)])
        assert first.strip() in (b"numba", b""), module
