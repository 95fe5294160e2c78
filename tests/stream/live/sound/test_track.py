"""Keeping sound in step, with no sockets and no clock."""

import random

import numpy as np
import pytest

from unhaze.live.rtp import sound_payload
from unhaze.live.rtp.assembly import AccessUnit
from unhaze.live.rtp.lip_sync import SoundReceiver
from unhaze.live.rtp.packet import header
from unhaze.live.rtp.reports import SenderReport, parse_report
from unhaze.live.sound.packets import Sound, SoundFormat, aac_format, opus_format, plain_aac
from unhaze.live.sound.track import SoundTrack

MULAW = SoundFormat("pcm_mulaw", 8000, 1)
AAC_8K = aac_format(bytes.fromhex("1588"))


def run(format, stamps):
    """Rows of the stamp that went in, the one that came out, and the time by counting samples."""
    track, counted, rows = SoundTrack(format, [format.codec], 0), 0, []
    data = b"x" * 320
    for stamp in stamps:
        for sound in track.add(Sound(format, data, stamp)):
            if sound.data is data:
                rows.append((stamp, sound.stamp, counted))
            counted += sound.duration
    return np.array(rows)


@pytest.mark.parametrize("drift", [-300e-6, 300e-6])
@pytest.mark.parametrize("format", [plain_aac(2), MULAW, AAC_8K], ids=["aac", "g711", "aac-8k"])
def test_an_hour_of_drift_with_an_outage_stays_within_40_ms(format, drift):
    step = Sound(format, b"x" * 320).duration
    stamps = np.arange(0, 3600, step) * (1 + drift)
    stamps = np.where(stamps > 1800, stamps + 7.777, stamps)
    given, stamped, counted = run(format, stamps).T
    assert np.abs(stamped - given).max() < 0.025
    assert np.abs(counted - given).max() < 0.025 + step / 2
    assert len(given) > 0.999 * len(stamps)


def test_jittery_stamps_cost_no_sound():
    chance = random.Random(1)
    stamps = [0, *(n * 0.04 + chance.uniform(-0.025, 0.025) for n in range(1, 2000))]
    assert run(MULAW, stamps)[:, 1] == pytest.approx(np.arange(2000) * 0.04)


def test_he_aac_counts_at_the_rate_of_its_core():
    assert aac_format(bytes.fromhex("2b118800")).rate == 24_000
    assert aac_format(b"") is aac_format(bytes.fromhex("f8e82000")) is None


@pytest.mark.parametrize("format", [plain_aac(2), MULAW, opus_format(1)], ids=lambda f: f.codec)
def test_any_bytes_are_taken_without_raising(format):
    chance, receiver = random.Random(2), SoundReceiver(format, format.rate, 97)
    track = SoundTrack(format, ["none"], 0)
    receiver.saw(AccessUnit("h264", b"", True, 0, 0, True, 0, False))
    taken = 0
    for n in range(300):
        junk = chance.randbytes(chance.choice([0, 1, 2, 5, 200]))
        payload = chance.choice([junk, sound_payload.packed(format, junk)])
        receiver.report(b"\x80\xc8" + junk, bool(n % 2))
        for sound in receiver.push(header(1, n, n * 960, True, 97) + payload, n / 50):
            taken += 1
            assert all(each.format.codec == "aac" for each in track.add(sound))
    assert taken > 50


def test_reports_overrule_the_times_of_arrival():
    """The sound comes 0.3 s later than its picture, as from a camera with a slow sound path."""
    receiver = SoundReceiver(MULAW, 8000, 0)
    receiver.saw(AccessUnit("h264", b"", True, 2.0, 50.0, True, 2**32 - 9000, False))

    def stamp(n):
        sounds = receiver.push(header(7, n, 8000 + 160 * n, False, 0) + bytes(160), 50.32 + n / 50)
        return sounds and sounds[-1].stamp - n / 50

    stamp(0)
    assert stamp(1) == pytest.approx(2.3)
    receiver.report(SenderReport(5, 1e9 + 1, 81_000).packed(b"camera"), is_sound=False)
    receiver.report(SenderReport(7, 1e9 + 2, 24_000).packed(b"camera"), is_sound=True)
    assert stamp(2) == pytest.approx(2.0, abs=1e-4)
    assert parse_report(SenderReport(7, 1e9, 3, 4, 5).packed(b"a")) == (7, 1e9, 3, 4, 5)
