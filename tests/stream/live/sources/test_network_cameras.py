import threading
from threading import Event
from urllib.parse import quote

import numpy as np
import pytest

from support.live_camera import RtspCamera, SnapshotCamera
from support.live_peers import HOST, free_port, wait_for
from support.live_runs import Reader, in_step, numbers
from unhaze import UnhazeError
from unhaze.live.sources import digest
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")

CAMERAS = {"rtsp": RtspCamera, "http": SnapshotCamera}


@pytest.mark.parametrize("scheme", CAMERAS)
@pytest.mark.parametrize(
    ("algorithms", "qop"),
    [
        (["MD5"], False),
        (["SHA-256"], False),
        (["MD5", "SHA-256"], True),
        (["SHA-256", "MD5"], False),
    ],
    ids=str,
)
def test_the_right_password_gets_in_by_any_digest(scheme, algorithms, qop):
    port, password, threads = free_port(), "p[a]ss:é/1", set(threading.enumerate())
    url = f"{scheme}://admin:{quote(password, safe='[]:é')}@{HOST}:{port}/video?a=1"
    with CAMERAS[scheme](port, algorithms, password, qop):
        with Reader(open_source(url, fps=30, transport="udp" if qop else "tcp")) as reader:
            assert in_step(reader.more(4)) == 1
        assert reader.notices == []
    wait_for(lambda: not any("unhaze" in new.name for new in set(threading.enumerate()) - threads))


@pytest.mark.parametrize("scheme", CAMERAS)
def test_a_wrong_password_is_still_refused(scheme):
    port = free_port()
    source = open_source(f"{scheme}://admin:wrong@{HOST}:{port}/video")
    with CAMERAS[scheme](port, ["SHA-256"], "right"), pytest.raises(UnhazeError, match="refused"):
        next(source.frames(Event()))


def test_the_digest_is_that_of_rfc_7616(monkeypatch):
    """Its example in section 3.9.1."""
    own_nonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    monkeypatch.setattr(digest.secrets, "token_hex", lambda size: own_nonce)
    offer = 'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={}, '
    offer += 'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    chosen = digest.strongest(
        [f"{offer.format('MD5')}, {offer.format('SHA-256')}", "Basic realm=a"]
    )
    answer = chosen.authorization("Mufasa", "Circle of Life", "GET", "/dir/index.html")
    assert "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1" in answer


@pytest.mark.parametrize("path", ["snapshot.jpg", "cgi-bin/picture?channel=1", "100%25d.jpg"])
def test_an_address_of_one_jpeg_is_polled_at_the_rate_asked_for(path):
    port = free_port()
    source = open_source(f"http://{HOST}:{port}/{path}", fps=10)
    with SnapshotCamera(port) as camera, Reader(source) as reader:
        wait_for(lambda: len(reader.captured) >= 8)
    assert numbers(reader.captured[:8]) == list(range(8))
    assert np.diff(camera.asked_at)[1:].mean() > 0.08
    assert reader.captured[7].time > 0.5 and reader.notices == []


def test_a_camera_that_refuses_its_sound_still_gives_its_picture():
    camera = RtspCamera(free_port())
    camera.refuses_its_sound = True
    with camera, Reader(open_source(f"rtsp://{HOST}:{camera.port}/video")) as reader:
        wait_for(lambda: reader.captured)
    assert "refused its sound" in reader.notices[0]
