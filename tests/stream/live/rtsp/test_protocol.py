"""The protocol alone, with no sockets."""

import base64
import pickle
import random
import re

import pytest

from support.live_peers import coded_pictures, nal_units
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.rtp.packet import parse
from unhaze.live.rtp.sending import MAX_PAYLOAD_BYTES, Numbering, payloads_of
from unhaze.live.rtsp.conversation import Channel, Conversation, Ports
from unhaze.live.rtsp.description import Programme
from unhaze.live.rtsp.messages import MAX_HEAD_BYTES, Code, Refusal, RequestReader

URL = "rtsp://127.0.0.1:8654/unhaze"
TCP = "Transport: RTP/AVP/TCP;unicast;interleaved=0-1"
UDP = "Transport: RTP/AVP;unicast;client_port=5000-5001"
REPORT = b"$\x01\x00\x08" + b"\r\n\r\n$RTS"


def request(method, *headers, url=URL):
    return "\r\n".join([f"{method} {url} RTSP/1.0", "CSeq: 7", *headers, "", ""]).encode()


def programme(name, is_brief):
    if name != "unhaze":
        raise Refusal(Code.NOT_FOUND)
    return Programme()


class Talk:
    def __init__(self, token=None):
        self.reserved, self.reader = [], RequestReader()
        self.conversation = Conversation(
            token, lambda track, asked: self.reserved.append(asked) or Ports(6000, 6001), programme
        )

    def say(self, data):
        return [self.conversation.answer(each).decode("latin-1") for each in self.reader.push(data)]

    def codes(self, *requests):
        return [int(answer.split()[1]) for answer in self.say(b"".join(requests))]


def test_requests_may_come_byte_by_byte_among_reports_and_bodies():
    talk = Talk()
    data = request("DESCRIBE") + request("SETUP", TCP, url=f"{URL}/video") + request("PLAY")
    data += (
        REPORT + request("GET_PARAMETER", "Content-Length: 4") + b"ping\r\n" + request("OPTIONS")
    )
    answers = [answer for byte in data for answer in talk.say(bytes([byte]))]
    assert [answer[:26] for answer in answers] == ["RTSP/1.0 200 OK\r\nCSeq: 7\r\n"] * 5
    assert talk.conversation.is_playing and talk.reserved == [Channel(0)]


def test_each_play_names_the_packet_that_follows_it():
    talk = Talk()
    talk.say(request("SETUP", UDP))
    for ticks in (5000, 900_000):
        (answer,) = talk.say(request("PLAY"))
        packet = parse(talk.conversation.tracks["video"].packets([b"a", b"b"], ticks)[0], 0)
        assert f"seq={packet.sequence};rtptime={packet.timestamp}\r\n" in answer
        assert talk.codes(request("PAUSE")) == [200] and not talk.conversation.is_playing


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (request("DESCRIBE", url="rtsp://127.0.0.1/other"), 404),
        (request("PLAY"), 455),
        (request("PLAY", "Session: 1"), 454),
        (request("ANNOUNCE"), 501),
        (request("DESCRIBE", "Require: backchannel"), 551),
        (request("SETUP"), 461),
        (request("SETUP", "Transport: RTP/AVP;multicast;client_port=5000-5001"), 461),
        (request("SETUP", "Transport: RTP/AVP;unicast;client_port=53-54"), 461),
        (request("SETUP", "Transport: RTP/AVP;unicast;client_port=65535"), 461),
        (request("SETUP", "Transport: RTP/AVP/TCP;interleaved=256-257"), 461),
    ],
)
def test_a_request_that_cannot_be_met_leaves_the_viewer_free_to_try_another(data, code):
    assert Talk().codes(data, request("SETUP", UDP), request("SETUP", UDP)) == [code, 200, 455]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"GET / HTTP/1.1\r\nCSeq: 1\r\n\r\n", 400),
        (b"OPTIONS * RTSP/1.0\r\n\r\n", 400),
        (b"OPTIONS * RTSP/2.0\r\nCSeq: 1\r\n\r\n", 505),
        (request("OPTIONS", "no colon"), 400),
        (request("OPTIONS", "Require: a\rb"), 400),
        (request("OPTIONS", "Content-Length: -1"), 400),
        (request("OPTIONS", "Content-Length: 5000"), 413),
        (request("OPTIONS", "Long: " + "a" * MAX_HEAD_BYTES), 413),
    ],
    ids=lambda value: str(value)[:50],
)
def test_malformed_and_large_requests_are_refused(data, code):
    with pytest.raises(Refusal) as refusal:
        Talk().say(data)
    assert refusal.value.code == code


@pytest.mark.parametrize("as_password", [False, True])
def test_nothing_is_given_before_the_token(as_password):
    def describe(token):
        if as_password:
            credentials = base64.b64encode(f"pilot:{token}".encode()).decode()
            return request("DESCRIBE", f"Authorization: Basic {credentials}")
        return request("DESCRIBE", url=f"{URL}?token={token}")

    talk, setup = Talk("right"), request("SETUP", TCP)
    assert talk.codes(describe(""), describe("rightly"), setup, request("PLAY")) == [401] * 4
    assert talk.codes(describe("right"), setup) == [200, 200]


@pytest.mark.parametrize("token", [None, "right"])
def test_random_input_gets_well_formed_answers_or_a_refusal(token):
    chance, codes = random.Random(11), set()
    whole = [request(name) for name in ("OPTIONS", "DESCRIBE", "PLAY", "PAUSE", "TEARDOWN")]
    whole += [request("SETUP", TCP), request("SETUP", UDP), REPORT]
    whole += [request("DESCRIBE", "Authorization: Basic OnJpZ2h0", "Content-Length: 2") + b"ab"]
    for _ in range(4000):
        data, talk = bytearray(b"".join(chance.choices(whole, k=5))), Talk(token)
        for _ in range(chance.choice([0, 1, 2, 8])):
            at = chance.randrange(len(data))
            noise = [chance.randbytes(chance.choice([1, 1, 9, 5000])), b"9" * 30, b"\r\n", b"$"]
            data[at : at + chance.randrange(3)] = chance.choice(noise)
        try:
            while piece := data[: chance.randrange(1, 900)]:
                del data[: len(piece)]
                for answer in talk.say(piece):
                    assert re.match(r"RTSP/1.0 \d{3} [\w ]+\r\n([\w-]+: [^\r\n]*\r\n)+\r\n", answer)
                    codes.add(int(answer.split()[1]))
                assert len(pickle.dumps(talk.reader)) < MAX_HEAD_BYTES + 200
        except Refusal as refusal:
            codes.add(refusal.code)
    assert codes >= {200, 400, 404, 413, 455, 461, 501}


def test_pictures_of_any_length_survive_packing():
    lengths = [MAX_PAYLOAD_BYTES * n + more for n in (1, 2) for more in range(-6, 3)]
    pictures = [*coded_pictures(), *(b"\0\0\1\x41" + b"\x88" * length for length in lengths)]
    numbering, receiver = Numbering(), RtpReceiver()
    numbering.sequence = 65_530
    for number, picture in enumerate(pictures):
        packets = numbering.packets(payloads_of(picture), 3000 * number)
        assert max(map(len, packets)) <= 1200
        (unit,) = [unit for packet in packets for unit in receiver.push(packet, 0)]
        assert nal_units(unit.data) == nal_units(picture)
