import pytest

from unhaze import UnhazeError
from unhaze.live.address import host_and_port, without_secrets


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("rtsp://pilot:hunter2@127.0.0.1/a", "rtsp://pilot:***@127.0.0.1/a"),
        ("RTSP://pilot:h@n/t#2@127.0.0.1:8554", "RTSP://pilot:***@127.0.0.1:8554"),
        ("rtsp://:hunter2@127.0.0.1", "rtsp://:***@127.0.0.1"),
        ("rtsp:/pilot:hunter2@127.0.0.1", "rtsp:/pilot:***@127.0.0.1"),
        ("rtsp//pilot:hunter2@127.0.0.1", "rtsp//pilot:***@127.0.0.1"),
        ("(rtsp://pilot:hunter2@127.0.0.1)", "(rtsp://pilot:***@127.0.0.1)"),
        ("pilot:hunter2@127.0.0.1/a", "pilot:***@127.0.0.1/a"),
        ("http://127.0.0.1/v?user=a&pwd=hunter2&n=1", "http://127.0.0.1/v?user=a&pwd=***&n=1"),
        ("rtsp://127.0.0.1/user=a_password=hunter2", "rtsp://127.0.0.1/user=a_password=***"),
        ("rtmp://127.0.0.1/live/stream-key", "rtmp://127.0.0.1/live/***"),
        ("rtsps://127.0.0.1:7441/hunter2?enableSrtp", "rtsps://127.0.0.1:7441/***"),
        ("rtsp://127.0.0.1:7447/hunter2", "rtsp://127.0.0.1:7447/***"),
        ("rtsp://pilot:[hunter2@127.0.0.1/a", "rtsp://pilot:***@127.0.0.1/a"),
    ],
)
def test_secrets_are_hidden(typed, shown):
    assert without_secrets(typed) == shown


@pytest.mark.parametrize(
    "text", ["udp://@:5600", "rtsp://127.0.0.1:8554/video", "dive@10m.mp4", r"C:\dives\a@2.mp4"]
)
def test_other_text_is_left_alone(text):
    assert without_secrets(text) == text


@pytest.mark.parametrize(
    ("url", "host"), [("udp://@:5600", ""), ("udp://:5600", ""), ("rtp://[::1]:5600?x=1", "::1")]
)
def test_ways_to_write_a_port(url, host):
    assert host_and_port(url) == (host, 5600)


@pytest.mark.parametrize("url", ["udp://", "udp://5600", "udp://:0", "udp://:70000", "udp://[:1"])
def test_a_bad_port_is_named(url):
    with pytest.raises(UnhazeError, match="a port from 1 to 65535"):
        host_and_port(url)
