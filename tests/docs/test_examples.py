"""Every example in the manual runs, on tiny stand-ins for its files, unless it is marked."""

import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
import webbrowser
from contextlib import ExitStack
from itertools import islice, pairwise
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import av
import pytest
import typer

from support.ffmpeg_tools import needs_ffmpeg
from support.live_limits import Limits
from support.live_peers import HOST, TIMEOUT, RtpSender, free_port, read_clip, write_clip
from support.manual import PAGES, ROOT, blocks_of, commands_in, name_of
from unhaze.cli.app import build_app, main

MARKS = ("slow", "needs-hardware")
COMMANDS = [command for page in PAGES for command in commands_in(page)]
DEMO_FRAMES = 6
ADDRESS = re.compile(r"(\d+\.){3}\d+:\d+")


def label(command):
    return f"{name_of(command.page)}: {command.line}"


def words_of(command):
    return shlex.split(command.line.replace("\\", "/"), comments=True)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    for name in ("demo_videos", "DCIM", "FOLDER", "frames"):
        (folder / name).mkdir()
    for demo in ROOT.glob("demo_videos/*.mp4"):
        with av.open(demo) as source, av.open(folder / "demo_videos" / demo.name, "w") as target:
            stream = target.add_stream("libx264", 30, width=160, height=90)
            for frame in islice(source.decode(video=0), DEMO_FRAMES):
                target.mux(stream.encode(frame.reformat(160, 90)))
            target.mux(stream.encode(None))
    write_clip(folder / "DCIM" / "GX010001.mp4")
    write_clip(folder / "dive.mp4", count=12, rate=2)
    (folder / "log-to-rec709.cube").write_text("LUT_1D_SIZE 3\n0 0 0\n.4 .4 .4\n1 1 1\n")
    for number in (2, 10):
        frame.reformat(160, 90).to_image().save(folder / "frames" / f"frame{number}.png")
    return folder


@pytest.fixture
def home(stand_ins, tmp_path, monkeypatch):
    shutil.copytree(stand_ins, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    limits = Limits()
    yield tmp_path
    limits.enforce_all()


def visit_and_quit(url):
    link = urlsplit(url)
    (token,) = parse_qs(link.query)["token"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(url, timeout=TIMEOUT).close()
    quitting = urllib.request.Request(
        f"http://{link.netloc}/page/{token}/quit", b"{}", {"Content-Type": "application/json"}
    )
    direct.open(quitting, timeout=TIMEOUT).close()


def on_loopback(words, peers):
    """The command on free ports of this machine, with a vehicle to listen to, and an end."""
    for word, following in pairwise([*words, ""]):
        if word.startswith("udp://"):
            yield f"udp://{HOST}:{peers.enter_context(RtpSender(free_port())).port}"
        elif ADDRESS.fullmatch(word):
            yield f"{HOST}:0"
        elif word in ("--web", "--serve-rtsp") and not ADDRESS.fullmatch(following):
            yield f"{word}={HOST}:0"
        else:
            assert "://" not in word, "there is no stand-in for this address"
            yield word
    if words[1] == "live":
        yield "--duration=2"
    if words[1] == "serve":
        # Their cameras are elsewhere. test_service_examples.py runs the README's for real.
        yield "--check"


@pytest.mark.parametrize("command", [each for each in COMMANDS if not each.mark], ids=label)
def test_a_command_runs(command, home, monkeypatch):
    words = words_of(command)
    assert words[0] == "unhaze", f"put it in a block that is marked as one of {MARKS}"
    if words[1] == "serve":
        monkeypatch.setenv("CAMERA_PASSWORD", "a password")
        (home / words[2]).write_text(blocks_of(command.page, "toml")[0])
    monkeypatch.setattr(webbrowser, "open", visit_and_quit)
    with ExitStack() as peers, pytest.raises(SystemExit) as ended:
        monkeypatch.setattr(sys, "argv", list(on_loopback(words, peers)))
        main()
    assert not ended.value.code
    for output in (
        Path(value) for flag, value in pairwise(words) if flag in ("-o", "--record-raw")
    ):
        files = list(output.iterdir()) if output.is_dir() else [output]
        assert files and all(file.stat().st_size for file in files)


@needs_ffmpeg
@pytest.mark.parametrize("command", [each for each in COMMANDS if each.mark == "pipe"], ids=label)
def test_a_pipeline_keeps_every_frame(command, home):
    stages, last = [], None
    for words in map(shlex.split, command.line.split("|")):
        program = [sys.executable, "-m"] * (words[0] == "unhaze") + words
        given = last.stdout if last else subprocess.DEVNULL
        stages.append(last := subprocess.Popen(program, stdin=given, stdout=subprocess.PIPE))
    # Else a stage would wait for ever if the one after it failed.
    for stage in stages[:-1]:
        stage.stdout.close()
    for stage in stages:
        with stage:
            assert stage.wait() == 0
    assert len(read_clip(home / words[-1])) == len(read_clip(home / "dive.mp4"))


@pytest.mark.parametrize(
    "command", [each for each in COMMANDS if each.mark not in ("", "pipe")], ids=label
)
def test_a_marked_command_names_real_options_and_scripts(command):
    assert command.mark in MARKS
    words = words_of(command)
    if words[0] == "unhaze":
        typer.main.get_command(build_app()).commands[words[1]].make_context(words[1], words[2:])
    scripts = [word for word in words if re.search(r"\.(py|spec)$", word)]
    assert [script for script in scripts if not (ROOT / script).exists()] == []


def examples_in(page):
    return blocks_of(page, "python")


def run_examples(page):
    names = {"__name__": __name__}
    for example in examples_in(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=name_of)
def test_python_examples_run(page, home):
    run_examples(page)


def test_no_example_finds_its_output_taken_by_another():
    written = [
        value
        for command in COMMANDS
        for flag, value in pairwise(words_of(command))
        if flag == "-o" and Path(value).suffix and "://" not in value
    ]
    for example in (each for page in PAGES for each in examples_in(page)):
        written += re.findall(r'restore_file\("[^"]+", "([^"]+)"', example)
        written += re.findall(r'"([^"]+)", "w"', example)
    assert len(set(written)) == len(written) > 5


def test_the_pyav_guide_keeps_every_frame_and_its_time(home):
    run_examples(ROOT / "docs" / "guide-pyav.md")
    assert len(read_clip(home / "pyav.mp4")) == DEMO_FRAMES
    with av.open(home / "pyav.mp4") as written:
        times = [frame.time for frame in written.decode(video=0)]
    assert times == pytest.approx([number / 30 for number in range(DEMO_FRAMES)])
