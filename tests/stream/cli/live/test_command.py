import itertools
import json
import os
import re
import signal
import socket
import sys
import time
import urllib.request
from contextlib import suppress

import av
import pytest

from support.console_rig import TOKEN
from support.live_peers import (
    HOST,
    RATE,
    TIMEOUT,
    RtpSender,
    coded_pictures,
    free_port,
    packetise,
    read_clip,
    wait_for,
    write_clip,
)
from support.live_runs import Command, Reader, numbers
from unhaze.cli.app import main
from unhaze.cli.live.arguments import parse_bitrate, with_address_values
from unhaze.engine.engine import warm_up
from unhaze.engine.settings import Settings
from unhaze.live.sinks.recording import Recording
from unhaze.live.sources.choose import open_source

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture
def live(monkeypatch, capsys, tmp_path, limits):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "clip.mp4")

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["unhaze", "live", *arguments.split()])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, capsys.readouterr().err

    return run


def test_a_file_is_played_to_its_end(live, tmp_path):
    code, messages = live("clip.mp4 -o out.mp4 --record-raw raw.mkv --view split")
    assert code == 0
    assert "receiving 160x96 from clip.mp4" in messages
    frames, dropped = map(int, re.search(r"(\d+) frames, (\d+) dropped\n$", messages).groups())
    assert frames + dropped == 15
    assert len(read_clip(tmp_path / "out.mp4")) == frames
    assert len(read_clip(tmp_path / "raw.mkv")) == 15


def test_a_restart_keeps_the_last_dive_and_takes_the_next_free_names(live, tmp_path):
    (tmp_path / "dive.mp4").write_text("the last dive")
    code, messages = live("clip.mp4 -q -o dive.mp4 --record-raw dive-2.mp4")
    assert code == 0
    assert "dive.mp4 exists, so recording to dive-3.mp4\n" in messages
    assert (tmp_path / "dive.mp4").read_text() == "the last dive"
    assert len(read_clip(tmp_path / "dive-2.mp4")) == 15
    assert read_clip(tmp_path / "dive-3.mp4")


def test_a_folder_gets_dated_names(live, tmp_path):
    code, messages = live("clip.mp4 -o dives/ --record-raw dives/")
    raw, restored = sorted((tmp_path / "dives").iterdir(), key=lambda path: "raw" not in path.name)
    assert code == 0
    assert re.fullmatch(r"unhaze-\d{8}-\d{6}\.mp4", restored.name)
    assert re.fullmatch(r"unhaze-\d{8}-\d{6}-raw\.mp4", raw.name)
    assert raw.name in messages and restored.name in messages
    assert read_clip(raw) and read_clip(restored)


def test_an_empty_name_is_the_current_folder_and_not_a_recording_left_out(live, tmp_path):
    assert live("clip.mp4 --record-raw=")[0] == 0
    (raw,) = tmp_path.glob("unhaze-*-raw.mp4")
    assert len(read_clip(raw)) == 15


class FrameClock:
    """Creeps towards an eighth of a second for each frame that has been recorded."""

    def __init__(self, monkeypatch):
        self.now, self.frames, add = 0.0, [], Recording.add
        monkeypatch.setattr(Recording, "add", lambda *given: self.frames.append(add(*given)))
        monkeypatch.setattr("unhaze.cli.live.run.time", self)

    def perf_counter(self):
        self.now = min(self.now + 1 / 8, len(self.frames) / 8)
        return self.now


def test_the_duration_ends_a_loop_and_quiet_is_quiet(live, tmp_path, monkeypatch):
    warm_up(Settings())
    clock = FrameClock(monkeypatch)
    (tmp_path / "out.mp4").write_text("an earlier run")
    assert live("clip.mp4 --loop --duration 1 --fps 10 -q -o out.mp4 --overwrite") == (0, "")
    assert 1 <= clock.now <= 1 + 1 / 8
    assert read_clip(tmp_path / "out.mp4")[-1].time >= 0.699


def test_a_run_that_saw_no_video_fails_and_leaves_no_file(live, tmp_path):
    url = f"rtsp://pilot:hunter2@{HOST}:{free_port()}/video"
    code, messages = live(f"{url} -o out.mp4 --duration 0.3")
    assert code == 1
    assert "no video came from rtsp://pilot:***@" in messages
    assert "hunter2" not in messages
    assert not (tmp_path / "out.mp4").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.mp4 -o a.mp4", "absent.mp4: no such file"),
        ("977 -o a.mp4", "camera 977 is not connected"),
        ("clip.mp4 -o ./clip.mp4 --overwrite", "is the input"),
        ("clip.mp4 --record-raw clip.mp4 --overwrite", "is the input"),
        ("clip.mp4 -o a.mp4 --record-raw ./a.mp4", "twice"),
        ("clip.mp4 -o a.mp4 -o srt://pilot:hunter2@127.0.0.1:1", "starts with rtp://"),
        ("clip.mp4 -o rtsp:/pilot:hunter2@127.0.0.1/a.mp4", "neither a file nor a URL"),
        ("clip.mp4 rtsp://pilot:hunter2@127.0.0.1:1", "extra argument"),
        ("clip.mp4 -o unplugged/dives/", "cannot write"),
        ("clip.mp4 -o rtsp:/pilot:hunter2@127.0.0.1/", "neither a file nor a URL"),
        ("clip.mp4 -o rtp://127.0.0.1", "a port from 1"),
        ("udp://127.0.0.1:{port} -o rtp://127.0.0.1:{port}", "back into the source"),
        ("clip.mp4 -o a.mp4 --fps 0", "fps must be"),
        ("clip.mp4 -o a.mp4 --fps nan", "fps must be"),
        ("clip.mp4 -o a.mp4 --duration -1", "--duration"),
        ("clip.mp4 -o a.mp4 --bitrate 6", "--bitrate"),
        ("clip.mp4 --web 127.0.0.1", "--web takes [HOST:]PORT"),
        ("127.0.0.1:5600 -o a.mp4", "as in udp://127.0.0.1:5600"),
        ("clip.mp4 -o 127.0.0.1:5601", "as in rtp://127.0.0.1:5601"),
        ("clip.mp4 --web 0 --token hunter2hunter2hunter2", "too easy to guess"),
        ("clip.mp4 --serve-rtsp 127.0.0.1", "--serve-rtsp takes [HOST:]PORT"),
        ("977 --size big", "--size"),
        ("clip.mp4 -o a/ --segment 0", "--segment takes"),
        ("clip.mp4 -o a/ --keep 6m", "minutes, months or megabytes"),
        ("clip.mp4 --web 0 --keep 1GB", "--keep needs a recording"),
        ("clip.mp4 -o a.mp4 --method magic", "unknown method"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(live, tmp_path, arguments, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, messages = live(arguments.format(port=free_port()))
    assert code != 0
    assert cause in messages and messages.count("\n") == 1
    assert "hunter2" not in messages
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_segments_are_scaled_and_kept_to_an_age_across_runs(live, tmp_path, monkeypatch):
    write_clip(tmp_path / "long.mp4", count=15, rate=10)
    assert live("long.mp4 -o quay/ --segment 1s --size 80x80")[0] == 0
    earlier = list(tmp_path.glob("quay/*.mp4"))
    assert len(earlier) == 2 and {read_clip(path)[0].width for path in earlier} == {80}
    alike = tmp_path / "quay" / "unhaze-20200101-000000.mp4"
    alike.write_bytes(earlier[0].read_bytes())
    now = time.time
    monkeypatch.setattr(time, "time", lambda: now() + 7200)
    code, messages = live("long.mp4 -o quay/ --keep 1h")
    assert code == 0 and messages.count("deleted ") == 2
    assert alike.exists() and len(list(tmp_path.glob("quay/*.mp4"))) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_the_alternatives_are_named(live, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    code, messages = live("clip.mp4")
    assert code == 1
    assert re.fullmatch(r"unhaze: there is no display.*--web.*-o FILE.*rtp://.*\n", messages)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0 --web", "0 --web="),
        ("--web udp://:5600", "--web= udp://:5600"),
        ("0 --serve-rtsp --web", "0 --serve-rtsp= --web="),
        ("0 --web -q", "0 --web= -q"),
        ("0 --web 9000", "0 --web 9000"),
        ("0 --web [::1]:9000", "0 --web [::1]:9000"),
    ],
)
def test_a_server_s_address_is_optional(typed, meant):
    assert with_address_values(typed.split()) == meant.split()


@pytest.mark.parametrize("text", ["2500k", "2.5M", "2500000", "2.5 Mbit/s"])
def test_ways_to_write_a_bitrate(text):
    assert parse_bitrate(text) == 2_500_000


@posix_only
def test_ctrl_c_during_silence_closes_the_recordings_and_the_console(tmp_path):
    port = free_port()
    outputs = ["-o", "out.mp4", "--record-raw", "raw.mp4", "--web", "0"]
    with Command(tmp_path, f"udp://{HOST}:{port}", *outputs, enforce="signal") as command:
        with RtpSender(port):
            command.wait_until_it_says("receiving")
        command.wait_until_it_says("signal lost")
        link = re.search(r"console at (\S+)", command.messages)[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        wait_for(lambda: json.load(direct.open(f"{link}api/status"))["signal"] == "lost")
        command.process.send_signal(signal.SIGINT)
        assert command.process.wait(TIMEOUT) == 0
    frames = int(re.search(r"(\d+) frames", command.messages)[1])
    assert len(read_clip(tmp_path / "out.mp4")) == frames
    assert len(read_clip(tmp_path / "raw.mp4")) >= frames


def test_the_token_from_the_environment_opens_both_servers(tmp_path, monkeypatch, limits):
    monkeypatch.setenv("UNHAZE_TOKEN", TOKEN)
    write_clip(tmp_path / "clip.mp4")
    port = free_port()
    servers = ["--serve-rtsp", f"0.0.0.0:{port}", "--web", "0.0.0.0:0"]
    with Command(tmp_path, "clip.mp4", "--loop", *servers) as command:
        command.wait_until_it_says("receiving")
        assert command.messages.count(f"?token={TOKEN}\n") == 2
        with Reader(open_source(f"rtsp://{HOST}:{port}/unhaze?token={TOKEN}")) as reader:
            assert len(set(numbers(reader.more(5)))) > 1


@posix_only
def test_sigterm_does_not_wait_for_a_server_that_never_answers(tmp_path):
    with socket.create_server((HOST, 0)) as server:
        server.settimeout(TIMEOUT)
        url = f"rtsp://{HOST}:{server.getsockname()[1]}/video"
        with Command(tmp_path, url, "-o", "out.mp4") as command, server.accept()[0]:
            command.process.terminate()
            assert command.process.wait(TIMEOUT) == 0
    assert "no answer" not in command.messages


def test_after_a_kill_both_recordings_play(tmp_path, limits):
    port, echo = free_port(), f"rtp://{HOST}:{free_port()}"
    outputs = ["-o", echo, "-o", "out.mp4", "--record-raw", "raw.mp4"]
    paths = tmp_path / "out.mp4", tmp_path / "raw.mp4"

    def pictures():
        """The first ten until the run is under way, then the rest in step, so none is dropped."""
        opening = itertools.cycle(coded_pictures()[:10])
        while not reader.captured:
            assert command.process.poll() is None
            yield next(opening)
        for number in range(10, 60):
            yield coded_pictures()[number]
            wait_for(lambda number=number: numbers(reader.captured[-1:]) == [number])

    def lacks_under_a_second(path):
        with suppress(av.FFmpegError):
            return max(numbers(read_clip(path)), default=0) >= 60 - RATE

    with (
        Reader(open_source(echo)) as reader,
        Command(tmp_path, f"udp://{HOST}:{port}", "-s", "0", *outputs) as command,
        socket.socket(type=socket.SOCK_DGRAM) as out,
    ):
        for datagrams in packetise(pictures()):
            for datagram in datagrams:
                out.sendto(datagram, (HOST, port))
            time.sleep(1 / RATE)
        wait_for(lambda: all(map(lacks_under_a_second, paths)))
    for path in paths:
        found = [number for number in numbers(read_clip(path)) if number >= 10]
        assert found == list(range(10, found[-1] + 1))
        assert found[-1] >= 60 - RATE
