"""What is particular to each kind of feed."""

import base64
import itertools
import shutil
import socket
import subprocess
from threading import Event

import av
import numpy as np
import pytest

from support import live_gstreamer as gstreamer
from support.live_peers import (
    HOST,
    MjpegServer,
    RtpSender,
    TransportStreamSender,
    coded_pictures,
    free_port,
    nal_units,
    numbered_frame,
    packetise,
    wait_for,
    write_clip,
)
from support.live_runs import Reader, in_step, numbers
from unhaze import UnhazeError
from unhaze.live.normalising import Normaliser
from unhaze.live.sinks.pictures import Reshaper
from unhaze.live.sources import transport_stream, udp
from unhaze.live.sources.choose import open_source
from unhaze.live.sources.sdp import describe

pytestmark = pytest.mark.usefixtures("limits")

ORANGE = (255, 128, 0)
PATTERN = (
    "videotestsrc is-live=true pattern=solid-color foreground-color=0xffff8000 ! "
    "video/x-raw,format=I420,width=320,height=240"
)
X264 = "x264enc tune=zerolatency key-int-max=5"
SDP = "v=0\nc=IN IP4 127.0.0.1\nm=video 5600 RTP/AVP 96\na=rtpmap:96 H264/90000\n"


def colour(frame):
    return Reshaper().to_array(frame, "rgb24").mean(axis=(0, 1))


@pytest.mark.parametrize(
    "coding",
    [
        f"{X264} ! rtph264pay config-interval=1 pt=96",
        f"{X264} ! rtph264pay config-interval=-1 aggregate-mode=zero-latency",
        "x265enc tune=zerolatency key-int-max=5 log-level=0 ! rtph265pay config-interval=-1",
        f"{X264} ! mpegtsmux alignment=7",
        f"{X264} ! mpegtsmux ! rtpmp2tpay",
    ],
    ids=["h264", "h264-aggregated", "h265", "mpeg-ts", "mpeg-ts-in-rtp"],
)
def test_udp_tells_what_gstreamer_sends(coding):
    port = free_port()
    sender = gstreamer.pipeline(f"{PATTERN} ! {coding} ! udpsink host={HOST} port={port}")
    with Reader(open_source(f"udp://{HOST}:{port}")) as reader, sender:
        assert colour(reader.more(3)[-1].frame) == pytest.approx(ORANGE, abs=6)


def test_an_sdp_file_opens_other_codecs(tmp_path):
    port, path = free_port(), tmp_path / "jpeg.sdp"
    path.write_text(f"c=IN IP4 {HOST}\nm=video {port} RTP/AVP 26\n")
    sender = gstreamer.pipeline(
        f"{PATTERN} ! jpegenc ! rtpjpegpay ! udpsink host={HOST} port={port}"
    )
    with Reader(open_source(path)) as reader, sender:
        frame = reader.more(3)[-1].frame
    assert (frame.width, frame.height) == (320, 240)
    assert colour(frame) == pytest.approx(ORANGE, abs=25)


def test_an_sdp_file_from_notepad_that_names_the_wrong_codec_still_plays(tmp_path):
    port, path = free_port(), tmp_path / "feed.sdp.txt"
    path.write_text(SDP.replace("5600", str(port)).replace("H264", "H265"))
    bursts = packetise(itertools.cycle(coded_pictures()))
    with Reader(open_source(path)) as reader, socket.socket(type=socket.SOCK_DGRAM) as out:
        wait_for(lambda: [out.sendto(d, (HOST, port)) for d in next(bursts)] and reader.captured)
    assert numbers(reader.captured)[0] % 10 == 0


def test_an_sdp_file_supplies_parameter_sets_that_the_stream_lacks(tmp_path):
    port, path = free_port(), tmp_path / "feed.sdp"
    sets = nal_units(coded_pictures()[0])[:2]
    sprop = b",".join(map(base64.b64encode, sets)).decode()
    path.write_text(SDP.replace("5600", str(port)) + f"a=fmtp:96 sprop-parameter-sets={sprop}\n")
    bare = [b"\0\0\1" + nal_units(picture)[-1] for picture in coded_pictures()]
    bursts = packetise(itertools.cycle(bare))
    with Reader(open_source(path)) as reader, socket.socket(type=socket.SOCK_DGRAM) as out:
        wait_for(lambda: [out.sendto(d, (HOST, port)) for d in next(bursts)] and reader.captured)
    assert numbers(reader.captured)[0] % 10 == 0


@pytest.mark.parametrize(
    "content",
    [
        SDP.replace("\n", "\r\n").encode("utf-8-sig"),
        SDP.encode("utf-16"),
        ("SDP:\ns=Plongée\n" + SDP).encode("cp1252"),
        ("\n  " + SDP.replace("\n", " \r\r\t").replace("H264", "h264")).encode(),
        SDP.replace("m=video", "m=audio 5602 RTP/AVP 96\na=rtpmap:96 opus/48000\nm=video").encode(),
    ],
    ids=["windows", "powershell", "code-page", "untidy", "sound-first"],
)
def test_sdp_files_as_people_save_them(content):
    video = describe(content)
    assert (video.host, video.port, video.encoding) == (HOST, 5600, "H264")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hello", "no m=video line"),
        (SDP.replace("5600", "0"), "must give a port"),
        (SDP.replace("a=rtpmap", "a=x"), "names no codec"),
        (SDP + "a=fmtp:96 sprop-parameter-sets=Z", "not valid base64"),
        (SDP * 2000, "larger than 64 kB"),
    ],
    ids=range(5),
)
def test_a_bad_sdp_file_is_explained(tmp_path, text, cause):
    (tmp_path / "feed.sdp").write_text(text)
    with pytest.raises(UnhazeError, match=f"feed.sdp: .*{cause}"):
        open_source(tmp_path / "feed.sdp")


def test_a_port_may_change_from_mpeg_ts_to_rtp_and_back(monkeypatch):
    monkeypatch.setattr(transport_stream, "_REOPEN_SECONDS", 0.7)
    port = free_port()
    with Reader(open_source(f"udp://{HOST}:{port}")) as reader:
        with RtpSender(port, size=(96, 64)):
            reader.more(2)
        with TransportStreamSender(port):
            wait_for(lambda: reader.captured[-1].frame.width == 160)
        with RtpSender(port, "hevc", size=(128, 64)):
            wait_for(lambda: reader.captured[-1].frame.width == 128)


def test_packets_that_are_not_video_are_reported(monkeypatch):
    monkeypatch.setattr(udp, "_PATIENCE_SECONDS", 0.1)
    port = free_port()
    with Reader(open_source(f"udp://{HOST}:{port}")) as reader:
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            wait_for(lambda: out.sendto(b"telemetry", (HOST, port)) and reader.notices)
        with RtpSender(port):
            reader.more(1)
    assert "not H.264, H.265 or MPEG-TS" in reader.notices[0]


def test_a_port_in_use_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((HOST, 0))
        port = other.getsockname()[1]
        with pytest.raises(UnhazeError, match=f"another program.*port {port}"):
            open_source(f"udp://{HOST}:{port}")


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_wrong_password_ends_the_run_without_showing_it(scheme):
    port = free_port()
    source = open_source(f"{scheme}://pilot:wrong@{HOST}:{port}/video")
    if scheme == "http":
        server = MjpegServer(port, "401 Unauthorized")
    else:
        server = gstreamer.rtsp_server(port, "videotestsrc ! rtpvrawpay name=pay0")
    with server, pytest.raises(UnhazeError) as raised:
        next(source.frames(Event()))
    shown = f"{scheme}://pilot:***@{HOST}:{port}/video"
    assert str(raised.value) == f"{shown} refused the user name or password"


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg, the RTMP server, is not installed")
def test_an_rtmp_server_is_read(tmp_path):
    url = f"rtmp://{HOST}:{free_port()}/live/key"
    write_clip(tmp_path / "a.mp4", count=60)
    command = f"ffmpeg -v quiet -re -stream_loop -1 -i a.mp4 -c copy -f flv -listen 1 {url}"
    with subprocess.Popen(command.split(), cwd=tmp_path, stdin=subprocess.DEVNULL) as server:
        try:
            with Reader(open_source(url)) as reader:
                assert in_step(reader.more(8)) == 1
        finally:
            server.kill()


def test_video_that_lacks_its_parameter_sets_is_reported():
    port, bursts = free_port(), packetise(itertools.cycle(coded_pictures()[1:10]))
    reader = Reader(open_source(f"udp://{HOST}:{port}"))
    with reader, socket.socket(type=socket.SOCK_DGRAM) as out:
        some = lambda: itertools.chain(*itertools.islice(bursts, 10))  # noqa: E731
        wait_for(lambda: [out.sendto(d, (HOST, port)) for d in some()] and reader.notices)
    assert "parameter sets" in reader.notices[0]


@pytest.mark.parametrize(("aspect", "width"), [(None, 161), (1, 161), (2, 322), (255, 161)])
def test_only_a_likely_shape_of_pixels_is_believed(aspect, width):
    assert Normaliser()(numbered_frame(0, (161, 96)), aspect).width == width


@pytest.mark.parametrize("layout", ["rgb24", "yuyv422", "nv12", "yuvj422p", "yuvj420p", "p010le"])
def test_every_camera_format_keeps_its_colour(layout):
    frame = av.VideoFrame.from_ndarray(np.full((48, 64, 3), (200, 120, 40), np.uint8))
    normalised = Normaliser()(frame.reformat(format=layout, dst_colorspace="ITU601"))
    assert colour(normalised) == pytest.approx((200, 120, 40), abs=3)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("absent.mp4", {}, "absent.mp4: no such file"),
        ("srt://pilot:hunter2@127.0.0.1:1", {}, "starts with udp://"),
        ("rtsp:/pilot:hunter2@127.0.0.1", {}, "neither a file nor a URL"),
        ("rtsp://pilot:hunter2/x@127.0.0.1", {}, "no usable host"),
        ("rtsp://127.0.0.1:1", {"loop": True}, "only a video file can loop"),
        (0, {"size": "big"}, "size must be"),
        (None, {}, "not NoneType"),
    ],
)
def test_a_bad_source_gets_one_line(source, options, cause):
    with pytest.raises(UnhazeError, match=cause) as raised:
        open_source(source, **options)
    assert "hunter2" not in str(raised.value)
