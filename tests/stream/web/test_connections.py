"""Connections that say nothing are few and short-lived, in the console and the studio alike."""

import socket
import subprocess
import sys
from contextlib import ExitStack
from http.client import HTTPConnection

import pytest

from support.console_rig import Rig, next_jpeg
from support.live_peers import HOST, TIMEOUT, free_port, wait_for
from support.studio_rig import StudioRig
from unhaze.web import connections


@pytest.fixture(params=["console", "studio"])
def served(request, tmp_path, limits):
    """A port, a path to get and a path to post to."""
    if request.param == "console":
        rig = Rig(sending=False)
        yield rig.port, "/api/status", "/api/settings"
        rig.close()
    else:
        rig = StudioRig(tmp_path, [])
        yield rig.port, f"/page/{rig.token}/status", f"/page/{rig.token}/edits"
        rig.studio.close()
        rig.studio._preparing.join()


def is_closed(peer):
    peer.setblocking(False)
    try:
        return peer.recv(1) == b""
    except OSError as error:
        return not isinstance(error, BlockingIOError)


def status_of(port, path):
    connection = HTTPConnection(HOST, port, timeout=TIMEOUT)
    connection.request("GET", path, headers={"Connection": "close"})
    with connection.getresponse() as response:
        return response.status


def test_a_request_that_never_comes_whole_is_given_up(served, monkeypatch):
    port, path, posted = served
    half_a_body = "Host: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{"
    with ExitStack() as stack:
        kept = HTTPConnection(HOST, port, timeout=TIMEOUT)
        stack.callback(kept.close)
        kept.request("GET", path)
        kept.getresponse().read()
        peers = []
        for said in ("", f"GET {path} HT", f"POST {posted} HTTP/1.1\r\n{half_a_body}"):
            peers.append(stack.enter_context(socket.create_connection((HOST, port))))
            peers[-1].sendall(said.encode())
        monkeypatch.setattr(connections, "FIRST_REQUEST_SECONDS", 0.1)
        wait_for(lambda: all(map(is_closed, peers)))
        assert not is_closed(kept.sock)
        monkeypatch.setattr(connections, "NEXT_REQUEST_SECONDS", 0.1)
        wait_for(lambda: is_closed(kept.sock))


def test_a_viewer_outlasts_both_the_limit_and_the_time(limits, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 4)
    rig = Rig()
    with ExitStack() as stack:
        stack.callback(rig.close)
        stream = stack.enter_context(rig.open("/stream.mjpg"))
        peers = [stack.enter_context(socket.create_connection((HOST, rig.port))) for _ in range(9)]
        wait_for(lambda: sum(map(is_closed, peers)) >= 6)
        for name in ("FIRST_REQUEST_SECONDS", "NEXT_REQUEST_SECONDS"):
            monkeypatch.setattr(connections, name, 0.1)
        wait_for(lambda: all(map(is_closed, peers)))
        assert all(next_jpeg(stream) for _ in range(60))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on descriptors")
@pytest.mark.parametrize("command", ["live", "studio"])
def test_300_silent_connections_lock_nobody_out_with_256_descriptors(command, tmp_path):
    import resource

    port, hard = free_port(), resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    words = {"live": ["live", f"udp://{HOST}:{free_port()}"], "studio": ["studio", "--no-browser"]}
    with ExitStack() as stack:
        said = stack.enter_context((tmp_path / "said.txt").open("w+"))
        process = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-m", "unhaze", *words[command], "--web", f"{HOST}:{port}"],
                stderr=said,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard)),
            )
        )
        stack.callback(process.kill)
        wait_for(lambda: "http://" in (tmp_path / "said.txt").read_text())
        path = (tmp_path / "said.txt").read_text().partition(f":{port}")[2].split()[0]
        peers = [stack.enter_context(socket.create_connection((HOST, port))) for _ in range(300)]
        assert status_of(port, path) == 200
        wait_for(lambda: sum(not is_closed(peer) for peer in peers) <= connections.MAX_CONNECTIONS)
    assert len((tmp_path / "said.txt").read_text().splitlines()) < 10
