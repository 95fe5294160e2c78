"""What an installer is allowed to choose."""

import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}
APPLE_SILICON = {"sys_platform": "darwin", "platform_machine": "arm64"}


def allows(name, release, machine=APPLE_SILICON, extra=None):
    lines = PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(extra, [])
    named = [each for each in map(Requirement, lines) if each.name == name]
    assert named
    return all(release in e.specifier for e in named if not e.marker or e.marker.evaluate(machine))


def test_the_newest_python_that_has_every_wheel_is_declared_and_stated():
    pythons = SpecifierSet(PROJECT["requires-python"])
    assert [minor for minor in range(9, 18) if f"3.{minor}.0" in pythons] == [11, 12, 13, 14]
    assert "Python 3.11 to 3.14" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_numba_is_capped_at_what_is_tested():
    assert allows("numba", version("numba"))
    assert not allows("numba", "0.69")


@pytest.mark.parametrize("extra", ["raw", "test"])
def test_an_intel_mac_gets_a_rawpy_that_has_a_wheel(extra):
    assert allows("rawpy", "0.25.1", INTEL_MAC, extra)
    assert not allows("rawpy", "0.26", INTEL_MAC, extra)
    assert allows("rawpy", "0.28", APPLE_SILICON, extra)


@pytest.mark.parametrize(
    ("name", "faulty", "mended"), [("pillow-heif", "1.5", "1.6"), ("pyvirtualcam", "0.13", "0.14")]
)
def test_releases_with_known_faults_are_refused(name, faulty, mended):
    assert not allows(name, faulty, extra="virtualcam")
    assert allows(name, mended, extra="virtualcam")
