import pytest

from unhaze.live.feed import Unit
from unhaze.live.sources.backlog import Backlog
from unhaze.live.sources.timeline import Timeline


def placed(*pictures):
    timeline = Timeline()
    return [timeline.place(*picture) for picture in pictures]


def test_the_senders_spacing_survives_network_jitter():
    assert placed((50, 7), (50.1, 7.18), (50.2, 7.19)) == pytest.approx([0, 0.1, 0.2])


def test_reordered_pictures_keep_their_places():
    assert placed((0, 7), (0.3, 7.1), (0.1, 7.2)) == pytest.approx([0, 0.3, 0.1])


@pytest.mark.parametrize("stamp", [-900, 50.1, 9000, None])
def test_an_outage_lasts_as_long_as_it_did_whatever_the_stamps_say(stamp):
    later = None if stamp is None else stamp + 0.1
    assert placed((50, 7), (stamp, 10), (later, 10.1)) == pytest.approx([0, 3, 3.1])


def test_a_restart_never_turns_time_back():
    assert placed((0, 7), (0.2, 7.2), (0, 7.3, True)) == pytest.approx([0, 0.2, 0.3])


def test_a_drifting_sender_stays_near_the_wall_clock():
    times = placed(*((second * 1.001, second) for second in range(7200)))
    assert max(abs(time - second) for second, time in enumerate(times)) <= 0.5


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
    assert backlog_of(200, keyframes={0}) == (200, [])
    assert backlog_of(202, keyframes={0, 200}) == (200, [200, 201])
