"""The server on 127.0.0.1, played by ffmpeg, GStreamer and a viewer that shows its packets."""

import select
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import pytest
from PIL import Image

from support import live_gstreamer as gstreamer
from support.console_rig import TOKEN
from support.live_peers import HOST, RATE, RtpSender, free_port, number_of, wait_for
from support.live_runs import restored, served_alone
from support.rtsp_client import RtspClient
from unhaze.engine.settings import Settings
from unhaze.live.decoding import decode, new_decoder
from unhaze.live.feed import Unit
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.rtp.assembly import RtpReceiver
from unhaze.live.rtp.packet import parse
from unhaze.live.rtsp import viewer
from unhaze.live.rtsp.viewer import MAX_CONNECTIONS, MAX_VIEWERS, CodedPicture
from unhaze.live.sinks import served
from unhaze.live.sinks.served import ServedStream, Streaming, open_server
from unhaze.live.sources.choose import open_source

pytestmark = pytest.mark.usefixtures("limits")
both_transports = pytest.mark.parametrize("transport", ["tcp", "udp"])


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def stream(port):
    """With no session: the test writes the frames."""
    with closing(served_alone(str(port), None, lambda: True)) as stream:
        yield stream


@contextmanager
def ffmpeg(url, transport, folder):
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    reading = f"-rtsp_transport {transport} -analyzeduration 1 -fpsprobesize 0 -threads 1 -i {url}"
    writing = "-fps_mode passthrough -enc_time_base 1:90000 -threads 1 -start_number 0 %d.jpg"
    command = f"ffmpeg -nostdin -v error {reading} {writing}".split()
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield process
        finally:
            process.kill()


def gst(url, transport, folder):
    return gstreamer.pipeline(
        f"rtspsrc location={url} protocols={transport} latency=50 timeout=0 ! rtph264depay ! "
        "h264parse ! avdec_h264 max-threads=1 ! videoconvert ! jpegenc ! "
        f"multifilesink location={folder}/%d.jpg"
    )


def is_card(picture):
    return (np.abs(picture.astype(int) - (190, 30, 30)).max(axis=2) < 40).mean() > 0.05


class Screen:
    """Reads, in order, the pictures that a player saves."""

    def __init__(self, folder, player):
        self._folder, self._player, self._seen = folder, player, 0

    def next(self):
        following = self._folder / f"{self._seen + 1}.jpg"
        wait_for(lambda: following.exists() or self._player.poll() is not None)
        assert self._player.poll() is None
        self._seen += 1
        return np.asarray(Image.open(self._folder / f"{self._seen - 1}.jpg"))

    def until_it_moves(self):
        numbers = set()

        def has_moved():
            if not is_card(picture := self.next()):
                numbers.add(number_of(picture))
            return len(numbers) > 5

        wait_for(has_moved)

    def until_the_card_stays(self):
        wait_for(lambda: all(is_card(self.next()) for _ in range(3)))


class Watcher:
    def __init__(self, client):
        self.client, self._receiver, self._decoder = client, RtpReceiver(), new_decoder("h264")

    def next(self):
        """The next picture's unit, and its frame."""
        while not (units := self._receiver.push(packet := self.client.packet(), 0)):
            assert packet
        (unit,) = units
        (frame,) = decode(Unit("h264", self._decoder, unit.data, unit.keyframe, unit.stamp, 0))
        return unit, frame


@both_transports
@pytest.mark.parametrize("play", [ffmpeg, gst])
def test_a_late_player_beside_a_stalled_one_lives_through_a_restart_of_the_source(
    tmp_path, limits, port, play, transport
):
    sender = RtpSender(free_port())
    session = LiveSession(open_source(f"udp://{HOST}:{sender.port}"), Settings(strength=0))
    # Off loopback, so that each player has to get the token across.
    session.add_sink(served_alone(f"0.0.0.0:{port}", TOKEN, session.is_live))
    url = f"rtsp://{HOST}:{port}/unhaze?token={TOKEN}"
    with session, sender, RtspClient(port, receive_buffer=1024) as stalled:
        assert stalled.ask("DESCRIBE") == 401
        stalled.url = url
        stalled.play()
        wait_for(lambda: session.status().frames > 10)
        with play(url, transport, tmp_path) as player:
            screen = Screen(tmp_path, player)
            screen.until_it_moves()
            sender.stop()
            limits.enforce("signal")
            screen.until_the_card_stays()
            sender.start()
            screen.until_it_moves()
    assert session.status().sinks[0].failure is None


@pytest.mark.parametrize("play", [ffmpeg, gst])
def test_a_player_may_come_before_the_source_with_the_token_as_its_password(tmp_path, port, play):
    sender = RtpSender(free_port())
    session = LiveSession(open_source(f"udp://{HOST}:{sender.port}"), Settings(strength=0))
    session.add_sink(served_alone(f"0.0.0.0:{port}", TOKEN, session.is_live))
    with session, play(f"rtsp://pilot:{TOKEN}@{HOST}:{port}/unhaze", "tcp", tmp_path) as player:
        screen = Screen(tmp_path, player)
        screen.until_the_card_stays()
        with sender:
            screen.until_it_moves()


@both_transports
def test_a_joiner_sees_the_very_next_frame_from_the_one_encoder(
    stream, port, transport, monkeypatch
):
    encoders, real = [], served.LiveEncoder
    monkeypatch.setattr(
        served, "LiveEncoder", lambda *given, **more: encoders.append(1) or real(*given, **more)
    )
    monkeypatch.setattr(served, "_KEYFRAME_GAP_SECONDS", 0)
    stream.write(restored(0, 0))
    stream.idle()
    assert not encoders
    with ExitStack() as stack:
        watchers = []
        for number in range(1, 7):
            if number % 2:
                watchers.append(Watcher(stack.enter_context(RtspClient(port)).play(transport)))
            stream.write(restored(number, number / RATE))
            for unit, frame in (watcher.next() for watcher in watchers):
                assert (number_of(frame), unit.keyframe) == (number, bool(number % 2))
    assert len(encoders) == 1
    wait_for(lambda: not stream.server.playing(stream))


def test_a_joiner_need_not_wait_for_a_slow_source(stream, port):
    stream.write(restored(9, 0))
    with RtspClient(port) as client:
        watcher = Watcher(client.play())
        stream.idle()
        assert number_of(watcher.next()[1]) == 9


def test_an_old_picture_becomes_the_card_even_if_the_source_is_live(stream, port, monkeypatch):
    monkeypatch.setattr(served, "_STALE_SECONDS", -1)
    stream.write(restored(9, 0))
    with RtspClient(port) as client:
        watcher = Watcher(client.play())
        stream.idle()
        assert is_card(watcher.next()[1].to_ndarray(format="rgb24"))


def test_a_stalled_viewer_delays_nobody_and_resumes_at_a_keyframe(stream, port, monkeypatch):
    def show(number):
        stream.server.show(
            stream, CodedPicture([bytes([number]) * 1000] * 50, number, number % 10 == 0)
        )

    def read(client):
        (number,) = {parse(client.packet(), 0).payload[0] for _ in range(50)}
        return number

    monkeypatch.setattr(viewer, "LAG_SECONDS", 0)
    with RtspClient(port, receive_buffer=4096) as stalled, RtspClient(port, 2**20) as quick:
        stalled.play(), quick.play()
        for number in range(95):
            show(number)
            assert read(quick) == number
        # Its answer marks the end of what was queued.
        stalled.send("GET_PARAMETER")
        queued = []
        while stalled.stream.peek(1).startswith(b"$"):
            queued.append(read(stalled))
        assert queued[:2] == [0, 1] and len(queued) < 40
        while stalled.stream.readline().strip():
            pass
        for number in range(95, 101):
            show(number)
        assert read(stalled) == 100


def test_udp_goes_only_to_the_address_that_asked(stream, port):
    with socket.socket(type=socket.SOCK_DGRAM) as bystander, RtspClient(port) as client:
        client.datagrams = socket.socket(type=socket.SOCK_DGRAM)
        client.datagrams.bind((HOST, 0))
        number = client.datagrams.getsockname()[1]
        try:
            bystander.bind(("127.0.0.2", number))
        except OSError:
            pytest.skip("this system has one loopback address")
        offer = f"RTP/AVP;unicast;destination=127.0.0.2;client_port={number}-{number}"
        assert (client.ask("SETUP", f"Transport: {offer}"), client.ask("PLAY")) == (200, 200)
        stream.write(restored(4, 0))
        client.datagrams.settimeout(client.connection.gettimeout())
        assert number_of(Watcher(client).next()[1]) == 4
        bystander.setblocking(False)
        with pytest.raises(BlockingIOError):
            bystander.recv(2048)


def test_viewers_and_connections_are_limited_and_places_come_free(stream, port):
    setup = "SETUP", "Transport: RTP/AVP/TCP"
    with ExitStack() as stack:
        clients = [stack.enter_context(RtspClient(port)) for _ in range(MAX_CONNECTIONS)]
        codes = [client.ask(*setup) for client in clients]
        assert codes == [200] * MAX_VIEWERS + [453] * (MAX_CONNECTIONS - MAX_VIEWERS)
        assert b" 503 " in stack.enter_context(RtspClient(port)).stream.readline()
        assert clients[0].ask("TEARDOWN") == 200
        wait_for(lambda: clients[-1].ask(*setup) == 200)


def test_loiterers_and_silent_viewers_are_dropped(stream, port, monkeypatch):
    with RtspClient(port) as loiterer, RtspClient(port) as silent:
        silent.play("udp")
        for limit, client in [("HANDSHAKE_SECONDS", loiterer), ("SILENT_SECONDS", silent)]:
            assert silent.ask("OPTIONS") == 200
            monkeypatch.setattr(viewer, limit, 0)
            with suppress(ConnectionResetError):
                assert client.stream.read() == b""


def test_a_malformed_request_gets_400_and_harms_nobody(stream, port, caplog):
    with RtspClient(port) as wrong, RtspClient(port) as right:
        watcher = Watcher(right.play())
        assert wrong.ask("OPTIONS", "no colon") == 400
        assert wrong.stream.read() == b""
        stream.write(restored(3, 0))
        assert number_of(watcher.next()[1]) == 3
    assert not [record for record in caplog.records if record.threadName == "unhaze-rtsp"]


def test_closing_hangs_up_and_frees_the_port_for_a_restart(stream, port):
    with RtspClient(port) as client:
        client.play()
        stream.close()
        assert client.packet() == b""
    served_alone(str(port), None, lambda: True).close()


def test_a_viewer_that_comes_before_the_stream_is_kept_waiting():
    port = free_port()
    server = open_server("--serve-rtsp", f"{HOST}:{port}", None)
    with closing(server), RtspClient(port) as viewer:
        viewer.send("SETUP", "Transport: RTP/AVP/TCP;unicast;interleaved=0-1")
        assert not select.select([viewer.connection], [], [], 0.2)[0]
        ServedStream(server, lambda: False, Streaming())
        assert viewer.stream.readline().split()[1] == b"200"
