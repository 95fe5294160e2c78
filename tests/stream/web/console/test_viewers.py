"""Who gets which pictures, and what that costs."""

import asyncio
from contextlib import ExitStack, suppress

import aiohttp
import av
import numpy as np
import pytest

from support.console_rig import next_jpeg, pixels
from support.live_limits import NEVER
from support.live_peers import TIMEOUT, number_of, wait_for
from unhaze.media.protocols import Captured, Restored
from unhaze.web.console import viewers
from unhaze.web.console.gallery import Gallery
from unhaze.web.console.pictures import Layer, Moment, Previews

STREAM = "/stream.mjpg"


@pytest.fixture(autouse=True)
def patient_server(monkeypatch):
    monkeypatch.setattr(viewers, "GIVE_UP_SECONDS", NEVER)


def let_frames_pass(rig, count):
    start = rig.session.status().frames
    wait_for(lambda: rig.session.status().frames >= start + count)


def is_slate(jpeg):
    picture = pixels(jpeg)
    red, green, _ = picture[len(picture) // 2, 2]
    return red > 150 and green < 60


def flat_moment(colour, size=(64, 36)):
    rgb = av.VideoFrame.from_ndarray(np.full((size[1], size[0], 3), colour, np.uint8))
    frame = rgb.reformat(format="yuv420p", dst_colorspace="itu709", dst_color_range="MPEG")
    return Moment(Restored(frame, Captured(frame, 0, 0)), None)


def converse(rig, talk):
    async def connect():
        address = f"http://127.0.0.1:{rig.port}/page/local/socket"
        async with (
            asyncio.timeout(TIMEOUT),
            aiohttp.ClientSession() as client,
            client.ws_connect(address) as page,
        ):
            return await talk(page)

    return asyncio.run(connect())


@pytest.mark.parametrize(
    ("size", "shown"), [((1920, 1080), (1280, 720)), ((33, 17), (33, 17)), ((4000, 2), (1280, 1))]
)
def test_previews_keep_their_colour_and_shape(size, shown):
    picture = pixels(Previews().jpeg(flat_moment((200, 60, 40), size), Layer.RESTORED))
    assert picture.shape[1::-1] == shown
    assert picture.mean(axis=(0, 1)) == pytest.approx((200, 60, 40), abs=4)


def test_a_frame_is_encoded_once_for_all_even_if_one_leaves():
    async def watch():
        gallery = Gallery()
        leaver, *others = [
            asyncio.create_task(gallery.after(None, [Layer.RESTORED])) for _ in range(4)
        ]
        gallery.publish(flat_moment(90))
        await asyncio.sleep(0)
        leaver.cancel()
        results = await asyncio.gather(*others)
        gallery.close()
        return gallery.encoded, [pixels(jpeg).mean() for _, (jpeg,) in results]

    assert asyncio.run(watch()) == (1, pytest.approx([90] * 3, abs=2))


def test_nothing_is_encoded_unless_somebody_watches(rig):
    gallery = rig.console.gallery
    let_frames_pass(rig, 5)
    rig.status()
    assert gallery.encoded == 0
    with rig.open(STREAM) as stream:
        wait_for(lambda seen=set(): seen.add(number_of(pixels(next_jpeg(stream)))) or len(seen) > 3)

    def has_stopped():
        before = gallery.encoded
        let_frames_pass(rig, 5)
        return gallery.encoded == before

    wait_for(has_stopped)


def test_ffmpeg_plays_the_stream(rig):
    with av.open(f"http://127.0.0.1:{rig.port}{STREAM}", timeout=TIMEOUT) as container:
        frames = container.decode(video=0)
        numbers = {number_of(next(frames)) for _ in range(4)}
    assert len(numbers) > 1


def test_a_stalled_viewer_delays_nobody(make_rig, monkeypatch):
    monkeypatch.setattr(viewers, "MAX_VIEWERS", 2)
    monkeypatch.setattr(viewers, "SEND_BUFFER_BYTES", 1024)
    rig = make_rig(size=(640, 360))
    with rig.stalled_viewer() as stalled, rig.open(STREAM) as stream:
        stalled.recv(1)
        jpegs = []
        # Several times what the buffers on the way to the stalled one can hold.
        wait_for(lambda: jpegs.append(next_jpeg(stream)) or sum(map(len, jpegs)) > 250_000)
        assert len({number_of(pixels(jpeg)) for jpeg in jpegs}) > 3
        assert rig.ask(STREAM)[0] == 503


def test_a_stalled_viewer_loses_its_place(make_rig, monkeypatch):
    monkeypatch.setattr(viewers, "MAX_VIEWERS", 1)
    monkeypatch.setattr(viewers, "SEND_BUFFER_BYTES", 1024)
    monkeypatch.setattr(viewers, "GIVE_UP_SECONDS", 0.2)
    rig = make_rig(size=(640, 360))
    with rig.stalled_viewer() as stalled:
        assert stalled.recv(12) == b"HTTP/1.1 200"
        wait_for(lambda: rig.ask(STREAM)[0] == 200)


def test_a_page_that_stops_answering_loses_its_place(make_rig, monkeypatch):
    monkeypatch.setattr(viewers, "MAX_VIEWERS", 1)
    monkeypatch.setattr(viewers, "GIVE_UP_SECONDS", 0.2)
    rig = make_rig(sending=False)

    async def talk(page):
        return wait_for(lambda: rig.ask(STREAM)[0] == 200)

    assert converse(rig, talk)


def test_viewers_are_capped(make_rig):
    rig = make_rig(sending=False)
    with ExitStack() as streams:
        for _ in range(viewers.MAX_VIEWERS):
            assert streams.enter_context(rig.open(STREAM)).status == 200
        assert (rig.ask(STREAM)[0], rig.ask("/page/local/socket")[0]) == (503, 503)
        assert rig.status()["signal"] == "waiting"
    wait_for(lambda: rig.ask(STREAM)[0] == 200)


def test_the_stream_shows_when_there_is_no_signal(make_rig, limits):
    limits.enforce("signal")
    rig = make_rig(sending=False)
    with rig.open(STREAM) as stream:
        assert is_slate(next_jpeg(stream))
        for _ in range(2):
            rig.sender.start()
            wait_for(lambda: not is_slate(next_jpeg(stream)))
            rig.sender.stop()
            wait_for(lambda: is_slate(next_jpeg(stream)))


def test_a_page_gets_only_the_pictures_it_asks_for(rig):
    async def talk(page):
        await page.send_str("or")
        kinds = []
        while aiohttp.WSMsgType.BINARY not in kinds[:-2]:
            kinds.append((await page.receive()).type)
        return kinds

    assert converse(rig, talk).count(aiohttp.WSMsgType.BINARY) == 1
    assert rig.console.gallery.encoded == 2


@pytest.mark.parametrize(
    ("messages", "code"), [(["x"], 1008), (["r" * 1000], 1009), (["r"] * 20, 1008)]
)
def test_a_page_that_talks_nonsense_is_closed(make_rig, messages, code):
    async def talk(page):
        with suppress(ConnectionResetError):  # It may be closed before it has said them all.
            for message in messages:
                await page.send_str(message)
        while (answer := await page.receive()).type != aiohttp.WSMsgType.CLOSE:
            assert answer.type == aiohttp.WSMsgType.TEXT
        return answer.data

    assert converse(make_rig(sending=False), talk) == code


def test_closing_does_not_wait_for_viewers(rig, server_log):
    with rig.stalled_viewer(), rig.open(STREAM) as stream:
        next_jpeg(stream)
        rig.session.remove_sink(rig.console)
        wait_for(lambda: not rig.console._server._thread.is_alive())
    assert not server_log()
