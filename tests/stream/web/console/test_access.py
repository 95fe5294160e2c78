"""Where the console listens, and whom it lets in."""

import socket

import pytest

from support.console_rig import TOKEN, Rig
from support.live_peers import HOST
from unhaze.errors import UnhazeError
from unhaze.live.access import parse_address
from unhaze.web.console import Console

ROUTES = [
    ("GET", "/"),
    ("GET", "/api/status"),
    ("GET", "/health"),
    ("GET", "/metrics"),
    ("POST", "/api/settings"),
    ("POST", "/api/bypass"),
    ("OPTIONS", "/api/bypass"),
    ("POST", "/api/record"),
    ("POST", "/api/snapshot"),
    ("GET", "/api/snapshot.png"),
    ("GET", "/stream.mjpg"),
    ("POST", "/page/{key}/bypass"),
    ("GET", "/page/{key}/main.js"),
    ("GET", "/page/{key}/socket"),
    ("POST", "/page/{key}/settings"),
    ("POST", "/page/{key}/snapshot"),
    ("POST", "/page/{key}/record/start"),
    ("POST", "/page/{key}/record/stop"),
    ("GET", "/unknown"),
]


@pytest.fixture(scope="module")
def local():
    rig = Rig(sending=False)
    yield rig
    rig.close()


@pytest.fixture(scope="module")
def shared():
    rig = Rig("0.0.0.0", sending=False)
    yield rig
    rig.close()


def answers(rig, key="local", query="", headers=None):
    return {
        rig.ask(f"{path.format(key=key)}?{query}", method, headers=headers)[0]
        for method, path in ROUTES
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", ("127.0.0.1", 8080)),
        ("9000", ("127.0.0.1", 9000)),
        ("0.0.0.0:80", ("0.0.0.0", 80)),
        ("topside.local:8080", ("topside.local", 8080)),
        ("[::1]:8080", ("::1", 8080)),
    ],
)
def test_addresses(text, expected):
    assert parse_address("--web", text, 8080) == expected


@pytest.mark.parametrize("text", ["localhost", ":8080", "65536", "-1", "::1:80", "http://a:80"])
def test_bad_addresses_are_refused(text):
    with pytest.raises(UnhazeError, match=r"--web takes \[HOST:\]PORT"):
        parse_address("--web", text, 8080)


def test_a_busy_port_gets_one_line(local):
    with pytest.raises(UnhazeError, match=f"cannot listen on 127.0.0.1:{local.port}: [^(]+$"):
        Console(str(local.port), local.session)


def test_loopback_needs_no_token(local):
    assert local.console.url == f"http://127.0.0.1:{local.port}/"
    for host in (f"localhost:{local.port}", "127.0.0.1:9000", "[::1]:8080", "LOCALHOST"):
        assert local.ask("/", headers={"Host": host, "Origin": f"http://{host}"})[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example:8080"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_loopback_refuses_foreign_hosts_and_origins_on_every_route(local, headers):
    assert answers(local, headers=headers) == {403}


@pytest.mark.parametrize("token", ["", "local", "%C3%A9%FF"])
def test_other_addresses_need_the_token_on_every_route(shared, token):
    assert answers(shared, key=token or "x", query=f"token={token}") == {403}


def test_the_printed_link_opens_everything(shared):
    token = shared.query.removeprefix("token=")
    assert len(token) >= 22
    assert shared.console.url == f"http://{socket.gethostname()}:{shared.port}/?token={token}"
    for path in ("/", "/api/status", "/stream.mjpg"):
        assert shared.ask(f"{path}?{shared.query}")[0] == 200
    assert shared.ask(f"/page/{token}/main.js")[0] == 200


@pytest.mark.parametrize("host", [HOST, "0.0.0.0"])
def test_another_origin_gets_in_with_the_token_alone(make_rig, host):
    rig, foreign = make_rig(host, sending=False, token=TOKEN), {"Origin": "http://other.example"}
    assert answers(rig, query=f"token={TOKEN}x", headers=foreign) == {403}
    with rig.open("/api/status", headers=foreign) as refusal:
        assert refusal.getheader("Access-Control-Allow-Origin") is None
    for method, code in [("OPTIONS", 204), ("POST", 200)]:
        assert not rig.session.bypass
        with rig.open(f"/api/bypass?token={TOKEN}", method, headers=foreign) as answer:
            assert (answer.status, answer.getheader("Access-Control-Allow-Origin")) == (code, "*")
    assert rig.session.bypass


def test_a_given_token_is_in_the_link_but_is_neither_needed_nor_shown_on_loopback(make_rig):
    assert make_rig("0.0.0.0", sending=False, token=TOKEN).query == f"token={TOKEN}"
    code, page = make_rig(sending=False, token=TOKEN).ask("/")
    assert code == 200 and TOKEN.encode() not in page


def test_only_the_page_s_own_files_are_served(local):
    for name in ("index.html", "..%2Fserver.py", "missing.js"):
        assert local.ask(f"/page/local/{name}")[0] == 404


def test_a_malformed_request_gets_400_and_no_traceback(local, server_log):
    with socket.create_connection((HOST, local.port)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert not server_log()


def test_a_password_never_reaches_the_page(make_rig):
    # Bound but not listening, so the camera refuses every connection.
    with socket.socket() as camera:
        camera.bind((HOST, 0))
        rig = make_rig(source=f"rtsp://pilot:hunter2@{HOST}:{camera.getsockname()[1]}/dive")
        status = rig.status()
        assert status["source"].endswith("/dive")
        assert b"hunter2" not in rig.ask("/api/status")[1] + rig.ask("/")[1]
        rig.close()
