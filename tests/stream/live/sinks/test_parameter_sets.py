"""Receivers need the same parameter sets for as long as a stream lasts."""

import base64
import re
from contextlib import closing

import pytest

from support.live_peers import (
    free_port,
    nal_units,
)
from support.live_runs import restored, served_alone
from support.rtsp_client import RtspClient
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.sinks.encoder import LiveEncoder

pytestmark = pytest.mark.usefixtures("limits")


def parameter_sets_in(picture):
    return tuple(nal for nal in nal_units(picture) if nal[0] & 31 in (7, 8))


@pytest.mark.parametrize("bitrate", [None, 400_000])
def test_the_parameter_sets_outlast_any_change_of_rate(bitrate):
    frame, now, found = restored(0, 0).frame, 0, []
    encoder = LiveEncoder(frame, bitrate=bitrate)
    for rate in (30, 5, 120, 1, 24):
        for _ in range(max(2 * rate, 12)):
            found.append(parameter_sets_in(bytes(encoder.encode(frame, now := now + 1 / rate)[0])))
    assert set(filter(None, found)) == {encoder.parameter_sets}


def described_sets(port):
    with RtspClient(port) as client:
        client.send("DESCRIBE")
        head = b"".join(iter(client.stream.readline, b"\r\n"))
        sdp = client.stream.read(int(re.search(rb"Length: (\d+)", head)[1]))
    return tuple(map(base64.b64decode, re.search(rb"sets=(\S+)", sdp)[1].split(b",")))


def test_the_sdp_the_card_and_the_picture_have_the_same_parameter_sets():
    port, is_live, picture = free_port(), [True], restored(0, 0)
    picture.frame.color_primaries = picture.frame.color_trc = 6

    with closing(served_alone(str(port), None, lambda: is_live[0])) as stream:
        stream.write(picture)
        sets, is_live[0] = described_sets(port), False
        with RtspClient(port) as client:
            client.play()
            stream.idle()
            stream.write(picture)
            receiver, units = RtpReceiver(), []
            while len(units) < 2:
                units += receiver.push(client.packet(), 0)
            assert described_sets(port) == sets
    assert [parameter_sets_in(unit.data) for unit in units] == [sets, sets]
