"""`unhaze serve` as a process: its log, its signals and its secrets."""

import json
import re
import signal
import sys

import pytest

from support.console_rig import TOKEN
from support.live_peers import HOST, TIMEOUT, RtpSender, free_port, read_clip, wait_for
from support.live_runs import Command, numbers
from support.service_rig import ask, tables

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
DATED = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d \S")


def write(folder, top, **cameras):
    (folder / "a.toml").write_text(f"{top}\n{tables(**cameras)}")


@pytest.mark.parametrize(("size", "code"), [("720p", 0), ("big", 1)])
def test_check_starts_nothing(tmp_path, size, code):
    write(tmp_path, "", a={"source": f"udp://{HOST}:1", "record_raw": "a/", "size": size})
    with Command(tmp_path, "a.toml", "--check", command="serve") as run:
        assert run.process.wait(TIMEOUT) == code
    assert run.messages.startswith("unhaze: a.toml, line 5" if code else "a.toml is valid")
    assert not (tmp_path / "a").exists()


@needs_signals
def test_a_hang_up_reloads_and_a_termination_closes_the_recordings(tmp_path):
    top = f"rtsp = {free_port()}\nweb = {(port := free_port())}"
    with RtpSender(free_port()) as one, RtpSender(free_port()) as other:
        a = {"source": f"udp://{HOST}:{one.port}", "record_raw": "a/", "segment": "1s"}
        write(tmp_path, top, a=a)
        with Command(tmp_path, "a.toml", command="serve") as run:
            run.wait_until_it_says("a: receiving")
            write(tmp_path, top, a={**a, "strength": 9})
            run.process.send_signal(signal.SIGHUP)
            run.wait_until_it_says("not reloaded, so the cameras run as before: a.toml, line 7")
            assert ask(port, "/health")[0] == 200
            write(tmp_path, top, a=a, b=f"udp://{HOST}:{other.port}")
            run.process.send_signal(signal.SIGHUP)
            run.wait_until_it_says("b: receiving")
            run.wait_until_it_says("a: saved")
            run.process.terminate()
            assert run.process.wait(TIMEOUT) == 0
    assert "restarting" not in run.messages and run.messages.endswith(" stopped\n")
    assert all(map(DATED.match, run.messages.splitlines()))
    files = sorted(tmp_path.glob("a/*.mp4"), key=lambda path: path.stat().st_mtime_ns)
    found = [number for path in files for number in numbers(read_clip(path))]
    assert len(files) > 1 and found == [(found[0] + n) % 60 for n in range(len(found))]
    # A file that was closed has its index in one piece.
    assert all(b"stco" in path.read_bytes()[-20_000:] for path in files)


def test_no_secret_reaches_the_log_a_page_or_a_metric(tmp_path, monkeypatch):
    secrets = {"PASSWORD": "hunter2/?", "KEY": "swordfish", "UNHAZE_TOKEN": TOKEN}
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    port, query = free_port(), f"?token={TOKEN}"
    url = f"rtsp://admin:${{PASSWORD}}@{HOST}:{free_port()}/${{KEY}}"
    write(tmp_path, f'rtsp = "0.0.0.0:{free_port()}"\nweb = "0.0.0.0:{port}"', a=url)
    with Command(tmp_path, "a.toml", "--verbose", enforce="reconnecting", command="serve") as run:
        # FFmpeg for Windows does not notice a refusal, and waits until its time is up.
        cause = "no answer" if sys.platform == "win32" else "connection refused"
        run.wait_until_it_says(f"{cause}; still trying")
        run.wait_until_it_says("page at")
        wait_for(lambda: ask(port, f"/cameras/a/api/status{query}")[0] == 200)
        routes = ["/health", "/metrics", "/api/cameras", "/cameras/a/api/status"]
        assert [ask(port, route)[0] for route in ["/", "/cameras/a/", *routes]] == [403] * 6
        answers = [ask(port, route + query)[1].decode() for route in routes]
    assert "/${KEY}" in json.loads(answers[-1])["source"] and "/${KEY}" in answers[0]
    shown = run.messages + "".join(answers)
    assert "Traceback" in shown
    assert [word for word in ("hunter2", "swordfish", TOKEN) if word in shown] == []
