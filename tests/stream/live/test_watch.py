import numpy as np
import pytest

import unhaze
from support.live_peers import (
    HOST,
    RATE,
    RtpSender,
    free_port,
    is_free,
    number_of,
    numbered_frame,
    wait_for,
    write_clip,
)
from unhaze.live.watch import _Handover

pytestmark = pytest.mark.usefixtures("limits")


def test_a_file_gives_restored_arrays_to_its_end(tmp_path):
    frames = list(unhaze.watch(write_clip(tmp_path / "a.mp4", count=8), "dark-channel"))
    assert (frames[0].shape, frames[0].dtype) == ((96, 160, 3), np.uint8)
    assert number_of(frames[-1]) == 7
    expected = unhaze.restore(numbered_frame(7).to_ndarray(format="rgb24"), "dark-channel")
    assert frames[-1][48:].mean() == pytest.approx(expected[48:].mean(), abs=10)
    assert frames[-1][48:].mean() < 120


@pytest.mark.parametrize(("bgr", "colour"), [(False, (130, 150, 165)), (True, (165, 150, 130))])
def test_the_order_of_the_channels(tmp_path, bgr, colour):
    (frame,) = unhaze.watch(write_clip(tmp_path / "a.mp4", count=1), strength=0, bgr=bgr)
    assert frame[32:].mean(axis=(0, 1)) == pytest.approx(colour, abs=5)


def test_a_slow_loop_gets_the_newest_frame_and_leaving_it_frees_the_port(monkeypatch):
    port, seen, offered, write = free_port(), [], [], _Handover.write

    def write_and_note(handover, restored):
        write(handover, restored)
        offered.append(number_of(restored.frame))

    monkeypatch.setattr(_Handover, "write", write_and_note)
    with RtpSender(port) as sender:
        for frame in unhaze.watch(f"udp://{HOST}:{port}", strength=0):
            seen.append(number_of(frame))
            if len(seen) == 2:
                break
            later = len(offered) + 10
            wait_for(lambda later=later: len(offered) >= later)
            sender.stop()
            wait_for(lambda: offered[-1] == sender.last_number)
    assert seen[1] == sender.last_number
    wait_for(lambda: is_free(port))


def test_each_frame_comes_with_its_time_and_its_original(tmp_path):
    clip = write_clip(tmp_path / "a.mp4", count=8)
    with unhaze.watch(clip, "dark-channel", smoothing=0) as frames:
        with pytest.raises(unhaze.UnhazeError, match="no frame"):
            _ = frames.time
        seen = [(frames.time, frames.original, frame) for frame in frames]
    for time, original, frame in seen:
        assert number_of(original) == number_of(frame) == round(time * RATE)
        assert original[32:].mean(axis=(0, 1)) == pytest.approx((130, 150, 165), abs=5)
        assert frame[48:].mean() < 120
    assert number_of(seen[-1][1]) == 7


def test_a_silent_feed_times_out_and_is_released():
    port = free_port()
    frames = unhaze.watch(f"udp://{HOST}:{port}", timeout=0.2)
    with pytest.raises(unhaze.UnhazeError, match=rf"{port}: no frame came for 0\.2 s"):
        next(frames)
    wait_for(lambda: is_free(port))


def test_closing_frees_the_port_and_ends_the_frames():
    port = free_port()
    with RtpSender(port), unhaze.watch(f"udp://{HOST}:{port}") as frames:
        next(frames)
    wait_for(lambda: is_free(port))
    assert list(frames) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "magic"}, "unknown method"),
        ({"fps": 0}, "fps must be"),
        ({"timeout": 0}, "timeout must be"),
        ({}, "no such file"),
    ],
)
def test_mistakes_are_raised_by_the_call_not_by_the_loop(arguments, cause):
    with pytest.raises(unhaze.UnhazeError, match=cause):
        unhaze.watch("absent.mp4", **arguments)
