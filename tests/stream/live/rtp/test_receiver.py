import itertools
import pickle
import random

import pytest

from support.live_peers import RATE, coded_pictures, nal_units, number_of, packetise, rtp
from unhaze.live.decoding import decode, new_decoder
from unhaze.live.feed import Unit
from unhaze.live.normalising import planes_of
from unhaze.live.rtp.assembly import MAX_PICTURE_BYTES, RtpReceiver
from unhaze.live.rtp.packet import parse

both_codecs = pytest.mark.parametrize("codec", ["h264", "hevc"])
SLICE = b"\x41slice"


def receive(bursts, receiver=None, start=0.0):
    receiver = receiver or RtpReceiver()
    units = []
    for index, datagrams in enumerate(bursts):
        for datagram in datagrams:
            units += receiver.push(datagram, start + index / RATE)
    return units


def contents(pictures):
    return [nal_units(getattr(picture, "data", picture)) for picture in pictures]


def bytes_held_by(receiver):
    """Not by tracemalloc, which also counts what other threads allocate."""
    return len(pickle.dumps(receiver))


def decoded(units):
    """The luma of each picture that decodes, by its place in the stream."""
    decoder = new_decoder(units[0].codec)
    return {
        round(frame.pts * RATE / 90_000): planes_of(frame)[0].copy()
        for each in units
        for frame in decode(Unit(each.codec, decoder, each.data, each.keyframe, each.stamp, 0))
    }


@both_codecs
def test_each_picture_comes_whole_with_its_last_packet(codec):
    pictures, receiver = coded_pictures(codec), RtpReceiver()
    for index, (*earlier, last) in enumerate(packetise(pictures, codec)):
        assert [unit for datagram in earlier for unit in receiver.push(datagram, 0)] == []
        (unit,) = receiver.push(last, 0)
        assert (unit.codec, unit.keyframe) == (codec, index % 10 == 0)
        assert unit.stamp == pytest.approx(index / RATE)
        assert nal_units(unit.data) == nal_units(pictures[index])


def test_sequence_and_timestamp_wrap():
    units = receive(packetise(coded_pictures(), sequence=65_530, timestamp=2**32 - 7000))
    assert contents(units) == contents(coded_pictures())
    assert [unit.stamp for unit in units] == pytest.approx([n / RATE for n in range(60)])
    assert sum(unit.first_from_sender for unit in units) == 1


@both_codecs
def test_reordered_and_duplicated_packets_change_nothing(codec):
    chance = random.Random(1)
    bursts = list(packetise(coded_pictures(codec), codec, sequence=65_500, limit=60))
    for earlier, datagrams in itertools.pairwise(bursts):
        datagrams += chance.choices(datagrams + earlier, k=3)
        chance.shuffle(datagrams)
    assert contents(receive(bursts)) == contents(coded_pictures(codec))


def test_contributors_extension_and_padding_are_not_payload():
    extension = b"\xbe\xde\x00\x02" + bytes(8)
    datagram = rtp(bytes(8) + extension + SLICE + b"\0\0\3", 1, 0, flags=0x80 | 0x20 | 0x10 | 2)
    assert parse(datagram, 0).payload == SLICE


def test_a_packet_of_padding_alone_leaves_no_gap():
    datagrams = [rtp(SLICE, 1, 0), rtp(b"\0\0\0\4", 2, 0, False, flags=0xA0), rtp(SLICE, 3, 3000)]
    assert contents(receive([datagrams])) == [[SLICE], [SLICE]]


@pytest.mark.parametrize(
    "datagram",
    [
        b"",
        rtp(SLICE, 1, 0)[:11],
        rtp(SLICE, 1, 0, flags=0x40),
        rtp(SLICE, 1, 0, flags=0x8F),
        rtp(b"\0\0\xff\xff", 1, 0, flags=0x90),
        rtp(b"\xff", 1, 0, flags=0xA0),
        b"\x80\xc8\x00\x06" + bytes(24),
    ],
    ids=["empty", "short", "version", "contributors", "extension", "padding", "rtcp"],
)
def test_what_is_not_rtp_is_ignored(datagram):
    assert parse(datagram, 0) is None


@pytest.mark.parametrize(("codec", "header"), [("h264", b"\x78"), ("hevc", b"\x60\x01")])
def test_aggregated_units_are_split(codec, header):
    pictures = coded_pictures(codec)[:2]
    bursts = [
        [rtp(header + b"".join(len(nal).to_bytes(2) + nal for nal in nal_units(picture)), n, n)]
        for n, picture in enumerate(pictures)
    ]
    assert contents(receive(bursts)) == contents(pictures)


def test_parameter_sets_sent_as_their_own_frame_join_the_next_picture():
    units = receive([[rtp(b"\x67sps", 1, 0), rtp(b"\x68pps", 2, 0), rtp(b"\x65idr", 3, 10)]])
    assert contents(units) == [[b"\x67sps", b"\x68pps", b"\x65idr"]]


def test_a_sender_that_never_sets_the_marker_works():
    units = receive([[rtp(SLICE, n, n * 3000, marker=False)] for n in range(4)])
    assert [unit.stamp for unit in units] == pytest.approx([0, 1 / 30, 2 / 30])


def sliced_pictures():
    return coded_pictures("h264", count=20, slices=3)


def marking(bursts, is_marked):
    return [[d[:1] + bytes([d[1] | 0x80 * is_marked(d[12:])]) + d[2:] for d in b] for b in bursts]


@pytest.mark.parametrize(
    "is_marked",
    [lambda payload: payload[0] & 0x1F != 28 or bool(payload[1] & 0x40), lambda payload: True],
    ids=["every slice", "every packet"],
)
def test_markers_inside_a_picture_spoil_nothing(is_marked):
    sent = list(packetise(sliced_pictures()))
    truth, units = decoded(receive(sent)), receive(marking(sent, is_marked))
    assert contents(units[1:]) == contents(sliced_pictures()[:-1])
    shown = decoded(units)
    assert all((shown[index] == truth[index]).all() for index in range(19))


def test_markers_inside_an_h265_picture_are_found_out_too():
    picture = [b"\x26\x01\x80first", b"\x26\x01\x40second"]
    datagrams = [rtp(nal, n, n // 2 * 3000) for n, nal in enumerate(picture * 3)]
    assert contents(receive([datagrams], RtpReceiver("hevc"))) == [picture[:1], picture, picture]


def test_slices_cost_no_delay_when_the_next_sender_marks_them_properly():
    receiver, pictures = RtpReceiver(), sliced_pictures()
    receive(marking(packetise(pictures), lambda payload: True), receiver)
    assert contents(receive(packetise(pictures, sender=2), receiver, 5)) == contents(pictures)


def test_a_sender_whose_timestamp_never_moves_is_cut_at_its_markers():
    bursts = [[d[:4] + bytes(4) + d[8:] for d in burst] for burst in packetise(sliced_pictures())]
    assert contents(receive(bursts)) == contents(sliced_pictures())


def test_a_missing_packet_is_waited_for_only_briefly():
    receiver = RtpReceiver()
    assert len(receive([[rtp(SLICE, n, n) for n in (1, 2, 4)]], receiver)) == 2
    assert receiver.is_waiting
    assert receiver.expire(0.02) == []
    assert len(receiver.expire(0.04)) == 1
    assert not receiver.is_waiting
    assert receiver.push(rtp(SLICE, 3, 3), 0.05) == []


def test_fragments_after_a_missing_one_are_left_out():
    parts = [b"\x7c\x85one", b"\x7c\x05two", b"\x7c\x05three", b"\x7c\x45four"]
    datagrams = [rtp(part, n, 0, marker=n == 3) for n, part in enumerate(parts)]
    receiver = RtpReceiver()
    receive([datagrams[:2] + datagrams[3:]], receiver)
    assert contents(receiver.expire(1)) == [[b"\x65onetwo"]]


@both_codecs
def test_with_two_percent_lost_it_is_clean_from_each_whole_keyframe(codec):
    chance = random.Random(5)
    sent = list(packetise(coded_pictures(codec) * 5, codec, limit=400))
    arrived = [sent[0]] + [[d for d in burst if chance.random() > 0.02] for burst in sent[1:]]
    truth, shown = decoded(receive(sent)), decoded(receive(arrived))
    is_whole, recoveries, patched = True, 0, 0
    for index in range(len(sent) - 2):
        was_whole = is_whole
        is_whole = arrived[index] == sent[index] and (is_whole or index % 10 == 0)
        recoveries += is_whole and not was_whole
        if is_whole:
            assert (shown[index] == truth[index]).all()
        patched += not is_whole and index in shown
    assert recoveries >= 3
    assert patched > 0


@pytest.mark.parametrize("pause", [0.01, 3])
@pytest.mark.parametrize(
    ("sequence", "sender"), [(1000, 1), (1020, 1), (5, 1), (40_000, 1), (1100, 2)]
)
def test_a_restarted_sender_is_followed_from_its_first_keyframe(sequence, sender, pause):
    receiver, pictures = RtpReceiver(), coded_pictures()
    receive(packetise(pictures, sequence=1000, timestamp=10**6), receiver)
    units = receive(packetise(pictures[:9], "h264", sequence, 0, sender), receiver, 2 + pause)
    assert contents(units) == contents(pictures[:9])
    assert [unit.first_from_sender for unit in units] == [True] + [False] * 8


def test_a_restarted_sender_may_change_codec():
    receiver = RtpReceiver()
    receive(packetise(coded_pictures()), receiver)
    units = receive(packetise(coded_pictures("hevc"), "hevc", sender=2), receiver, start=5)
    assert {unit.codec for unit in units} == {"hevc"}
    assert len(units) == 60


def test_a_second_sender_does_not_disturb_the_first():
    first, second = packetise(coded_pictures()), packetise(coded_pictures()[30:] * 2, sender=2)
    units = receive(one + other for one, other in zip(first, second, strict=True))
    decoder = new_decoder("h264")
    frames = [decode(Unit("h264", decoder, unit.data, False, 0, 0))[0] for unit in units]
    assert [number_of(frame) for frame in frames] == list(range(60))


def test_a_picture_that_never_ends_is_given_up():
    receiver, body = RtpReceiver(), bytes(60_000)
    count = 3 * MAX_PICTURE_BYTES // len(body)
    for n in range(count):
        receiver.push(rtp((b"\x7c\x05" if n else b"\x7c\x85") + body, n, 0, marker=False), 0)
        if n % 20 == 0:
            assert bytes_held_by(receiver) < 1.1 * MAX_PICTURE_BYTES
    assert contents(receiver.push(rtp(SLICE, count, 3000), 0)) == [[SLICE]]


@both_codecs
def test_fuzz_raises_nothing_stays_small_and_recovers(codec):
    chance, receiver, now = random.Random(7), RtpReceiver(), 0.0
    bursts = packetise(itertools.cycle(coded_pictures(codec)), codec)
    for datagram in itertools.islice(itertools.chain.from_iterable(bursts), 6000):
        damaged = bytearray(datagram)
        for _ in range(chance.choice([0, 0, 1, 4])):
            damaged[chance.randrange(min(16, len(damaged)))] = chance.randrange(256)
        if chance.random() < 0.2:
            damaged = damaged[: chance.randrange(20)] + chance.randbytes(chance.randrange(40))
        now += chance.choice([0, 0, 0.001, 0.3 * (chance.random() < 0.02)])
        receiver.push(bytes(damaged), now)
        assert bytes_held_by(receiver) < 500_000
    units = receive(packetise(coded_pictures(codec), codec, sender=99), receiver, now + 1)
    assert contents(units) == contents(coded_pictures(codec))
