import numpy as np
import pytest

from unhaze.live.feed import Unit
from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sources.backlog import Backlog
from unhaze.live.sources.placing import Placing


def placed(*pictures):
    """As the raw recording gets them."""
    settled = []
    placing = Placing(print, settled.append)
    for picture in pictures:
        placing.picture(Unit("h264", None, b"x", False, *picture), lambda unit: None)
    placing.settle()
    return [unit.stamp for unit in settled]


def test_the_senders_spacing_survives_network_jitter():
    assert placed((50, 7), (50.1, 7.18), (50.2, 7.19)) == pytest.approx([0, 0.1, 0.2])


def test_reordered_pictures_keep_their_places():
    assert placed((0, 7), (0.3, 7.1), (0.1, 7.2)) == pytest.approx([0, 0.3, 0.1])


@pytest.mark.parametrize("stamp", [-900, 50.1, 9000, None])
def test_an_outage_lasts_as_long_as_it_did_whatever_the_stamps_say(stamp):
    after = [(None if stamp is None else stamp + n / 10, 10 + n / 10) for n in range(15)]
    assert placed((50, 7), *after) == pytest.approx([0, *(3 + n / 10 for n in range(15))])


@pytest.mark.parametrize("speed", [1.1, 1.5, 4, 1000])
def test_a_stall_and_a_burst_never_squeeze_the_senders_timing(speed):
    arrivals = [n / 30 if n < 30 else max(n / 30, 9 + (n - 30) / 30 / speed) for n in range(3000)]
    steps = np.diff(placed(*((50 + n / 30, 7 + arrivals[n]) for n in range(3000))))
    # A link that is hardly faster than the feed cannot be told from a pause of the sender.
    assert np.sum(abs(steps - 1 / 30) > 1e-6) == (speed < 1.25)
    assert steps.min() == pytest.approx(1 / 30)


def test_a_server_may_start_with_a_burst():
    pictures = [(n / 30, max(n / 30 - 4, n / 3000)) for n in range(300)]
    assert placed(*pictures) == pytest.approx(np.arange(300) / 30)


def test_a_sender_whose_clock_is_twice_too_fast_is_held_to_the_wall_clock():
    assert placed(*((n / 15, n / 30) for n in range(300)))[-1] == pytest.approx(10, abs=0.6)


def test_a_restart_never_turns_time_back():
    assert placed((0, 7), (0.2, 7.2), (0, 7.3, True)) == pytest.approx([0, 0.2, 0.3])


def test_a_drifting_sender_stays_near_the_wall_clock():
    times = placed(*((second * 1.001, second) for second in range(7200)))
    assert max(abs(time - second) for second, time in enumerate(times)) <= 0.5


@pytest.mark.parametrize(("sound_clock", "lag"), [(0, 0), (5000, 0.25)], ids=["shared", "own"])
def test_sound_follows_the_pictures_onto_a_new_connection(sound_clock, lag):
    """It arrives a quarter of a second late, which only a shared clock can tell."""
    heard, format = [], SoundFormat("pcm_mulaw", 8000, 1)
    placing = Placing(heard.append, lambda item: None)
    for connected in (7, 107):
        placing.lose_clock()
        for n in range(5):
            unit = Unit("h264", None, b"x", False, n / 10 or None, connected + n / 10, n == 0)
            placing.picture(unit, lambda unit: None)
            placing.sound(Sound(format, b"x", sound_clock + n / 10, unit.arrived + 0.25))
    wanted = [start + n / 10 + lag for start in (0, 100) for n in range(5)]
    assert [sound.stamp for sound in heard] == pytest.approx(wanted)


def backlog_of(count, keyframes):
    backlog = Backlog()
    for n in range(count):
        backlog.put(Unit("h264", None, b"x", n in keyframes, n, n / 30))
    backlog.close()
    return backlog.skipped, [unit.stamp for unit in iter(lambda: backlog.take(0), None)]


def test_a_short_backlog_is_decoded_whole():
    assert backlog_of(4, keyframes={0, 3}) == (0, [0, 1, 2, 3])


def test_a_late_decoder_jumps_to_the_newest_keyframe():
    assert backlog_of(23, keyframes={0, 10, 20}) == (20, [20, 21, 22])


def test_with_rare_keyframes_the_backlog_is_still_bounded():
    assert backlog_of(50, keyframes={0}) == (50, [])
    assert backlog_of(52, keyframes={0, 50}) == (50, [50, 51])
    assert len(backlog_of(2000, keyframes={0})[1]) <= 31


def test_a_keyframe_is_not_awaited_for_ever():
    assert backlog_of(65, keyframes={0})[1][-3:] == [62, 63, 64]
