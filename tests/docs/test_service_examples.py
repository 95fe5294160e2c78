"""The manual's service files and its systemd unit work."""

import shutil
import subprocess
import sys

import pytest

from support.ffmpeg_tools import needs_ffmpeg
from support.live_peers import HOST, TIMEOUT, free_port, read_clip, write_clip
from support.live_runs import Command
from support.manual import ROOT, blocks_of
from unhaze.cli.serve.secrets import Secrets
from unhaze.cli.serve.service_file import read_service_file


@needs_ffmpeg
def test_ffmpeg_pulls_each_camera_of_the_readme(tmp_path):
    (tmp_path / "demo_videos").mkdir()
    for demo in ROOT.glob("demo_videos/*.mp4"):
        write_clip(tmp_path / "demo_videos" / demo.name)
    (example,) = blocks_of(ROOT / "README.md", "toml")
    port = free_port()
    (tmp_path / "cameras.toml").write_text(f"rtsp = {port}\nweb = {free_port()}\n{example}")
    with Command(tmp_path, "cameras.toml", command="serve") as run:
        for name in ("quay", "desert"):
            run.wait_until_it_says(f"{name}: receiving")
            pull = f"ffmpeg -v error -rtsp_transport tcp -i rtsp://{HOST}:{port}/{name} -frames:v 5"
            subprocess.run([*pull.split(), tmp_path / f"{name}.mkv"], check=True, timeout=TIMEOUT)
            assert len(read_clip(tmp_path / f"{name}.mkv")) == 5


def test_the_file_in_the_reference_is_valid(tmp_path, monkeypatch):
    monkeypatch.setenv("CAMERA_PASSWORD", "a password")
    monkeypatch.chdir(ROOT)
    (example,) = blocks_of(ROOT / "docs" / "service.md", "toml")
    (tmp_path / "cameras.toml").write_text(example)
    assert len(read_service_file(tmp_path / "cameras.toml", Secrets()).cameras) == 2


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd-analyze on PATH")
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    (unit,) = blocks_of(ROOT / "docs" / "guide-service.md", "ini")
    # It looks for the program, which is installed elsewhere here.
    (path := tmp_path / "unhaze.service").write_text(
        unit.replace("/opt/unhaze/bin/unhaze", sys.executable)
    )
    ended = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert ended.returncode == 0 and "unhaze.service" not in ended.stderr, ended.stderr
