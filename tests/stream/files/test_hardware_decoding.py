"""A software decoder stands in for the hardware: it gives NV12 or P010, and fails when told to."""

import errno
import os
from contextlib import contextmanager

import av
import pytest

from support.ffmpeg_tools import H264, HEVC, ffmpeg, for_pyav, make, needs_ffmpeg, restore_warned
from unhaze.engine.frames import plane_rows
from unhaze.media.reading import decoding, hardware, opening
from unhaze.media.reading.piped_video import PipedVideo
from unhaze.media.reading.video_file import VideoFile
from unhaze.media.side_data import hdr10_parameters, orientation_of

pytestmark = needs_ffmpeg

FRAMES = 40
PICTURE = f"-f lavfi -i testsrc2=96x64:25 -frames:v {FRAMES}"
HDR = "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084"
KINDS = {
    "closed.mp4": f"{H264} -g 12",
    "open.ts": f"{H264} -x264-params open-gop=1:keyint=12:b-adapt=0:bframes=3",
    "refreshed.mkv": f"{H264} -x264-params intra-refresh=1:keyint=12",
    "full.mp4": "-c:v libx264 -pix_fmt yuvj420p -g 12",
    "hdr.mp4": f"{HEVC}:keyint=12:max-cll=1000,400 {HDR}",
    "tagged.webm": "-c:v libvpx-vp9 -deadline realtime -g 12 -colorspace bt709",
}


class StandIn:
    is_hwaccel = True

    def __init__(self, decoder, fault, at):
        self.decoder, self.fault, self.at, self.count = decoder, fault, at, 0

    def decode(self, packet):
        frames = []
        for frame in self.decoder.decode(packet):
            fault = self.fault if self.count == self.at else None
            self.count += 1
            if fault == "error":
                av.error.err_check(-errno.EIO)
            layout = "p010le" if "10" in frame.format.name else "nv12"
            frame = frame.reformat(format=layout, interpolation="POINT")
            if fault == "green":
                plane_rows(frame.planes[1])[:] = 0
            frames += [frame] * (fault != "skip")
        return frames


@pytest.fixture
def stand_in(monkeypatch):
    def install(fault=None, at=None):
        made = []

        @contextmanager
        def second_decoder(path, stream, hwaccel):
            with decoding.second_decoder(path, stream) as decoder:
                made.append(StandIn(decoder, fault, at))
                yield made[-1]

        monkeypatch.setattr(hardware, "second_decoder", second_decoder)
        monkeypatch.setattr(hardware, "hwdevices_available", lambda: ["cuda"])
        return made

    return install


@pytest.fixture(scope="module", params=KINDS)
def clip(request, tmp_path_factory):
    return make(tmp_path_factory.mktemp("clip") / request.param, PICTURE, KINDS[request.param])


def described(frame):
    tags = frame.colorspace, frame.color_range, frame.color_trc, frame.color_primaries
    side_data = orientation_of(frame), hdr10_parameters(frame)
    samples = [
        plane_rows(plane, "u2" if "10" in frame.format.name else "u1")[:, : plane.width].tobytes()
        for plane in frame.planes
    ]
    return frame.pts, frame.duration, frame.format.name, tags, side_data, hash(tuple(samples))


def read(path, start=None, **options):
    with VideoFile(path, **options) as video:
        if start:
            video.seek(start)
        return list(map(described, video)), "\n".join(video.warnings())


@pytest.mark.parametrize("start", [None, 1.1])
def test_hardware_gives_the_frames_that_software_gives(clip, stand_in, start):
    made = stand_in()
    frames, warned = read(clip, start, hardware=True)
    assert (frames, warned) == read(clip, start)
    assert made[-1].count == len(frames) > 0


@pytest.mark.parametrize("fault", ["error", "skip"])
def test_no_frame_is_lost_wherever_it_fails(clip, stand_in, fault):
    right, _ = read(clip)
    assert len(right) == FRAMES
    for at in (0, 1, 10, 11, 12, 13, 14, 26, FRAMES - 2, FRAMES - 1):
        stand_in(fault, at)
        frames, warned = read(clip, hardware=True)
        assert frames == right, at
        assert warned.startswith("software decoded it from 0:0" if at > 1 else "software decoded")
        assert "NVDEC" in warned
        assert "damaged" not in warned


def test_a_wrong_picture_is_noticed(clip, stand_in):
    stand_in("green", 0)
    frames, warned = read(clip, hardware=True)
    assert frames == read(clip)[0]
    assert "software decoded it: NVDEC gives a wrong picture of yuv" in warned


def test_a_pipe_is_not_read_twice(tmp_path, stand_in, monkeypatch):
    path = make(tmp_path / "a.webm", PICTURE, KINDS["tagged.webm"])
    stand_in("error", 20)
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    monkeypatch.setattr(opening, "input_descriptor", lambda: for_pyav(descriptor))
    with PipedVideo(None, None, hardware=True) as video:
        assert list(map(described, video)) == read(path)[0]
        assert "from 0:00.8 on: NVDEC failed" in video.warnings()[0]
    os.close(descriptor)


def test_a_turned_and_trimmed_clip_comes_out_the_same(tmp_path, stand_in):
    plain, turned = make(tmp_path / "a.mp4", PICTURE, KINDS["hdr.mp4"]), tmp_path / "b.mp4"
    with av.open(str(plain)) as source, av.open(str(turned), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        stream.set_display_matrix((0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30))
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    made = stand_in()
    options = {"codec": "ffv1", "start": 0.7, "end": 1.3}
    result, warned = restore_warned(turned, "c.mkv", hardware=True, **options)
    assert "decoded" not in warned
    assert made[-1].count >= 15
    right, _ = restore_warned(turned, "d.mkv", **options)
    assert ffmpeg("-i", result, "-f framemd5 -") == ffmpeg("-i", right, "-f framemd5 -")
    assert read(result) == read(right)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.avi", H264, "frames that carry no times"),
        ("a.h264", H264, "frames that carry no times"),
        ("a.mp4", f"{H264} -flags +ildct", "interlaced video"),
    ],
)
def test_some_video_is_left_to_software(tmp_path, stand_in, name, options, cause):
    stand_in()
    path = make(tmp_path / name, PICTURE, options)
    frames, warned = read(path, hardware=True)
    assert frames == read(path)[0]
    assert f"software decoded it: hardware is not used for {cause}" in warned


def test_only_so_many_packets_are_kept(tmp_path, stand_in, monkeypatch):
    stand_in()
    often, once = (make(tmp_path / f"{g}.mp4", PICTURE, H264, f"-g {g}") for g in (4, 99))
    monkeypatch.setattr(hardware, "_MOST_BYTES_KEPT", once.stat().st_size * 0.7)
    assert read(often, hardware=True) == read(often)
    frames, warned = read(once, hardware=True)
    assert frames == read(once)[0]
    assert "keyframes are too far apart" in warned


def test_the_real_devices_are_tried_without_noise_or_harm(clip, capfd):
    frames, warned = read(clip, hardware=True)
    assert frames == read(clip)[0]
    assert hardware.working_devices() or hardware.device_needs() in warned
    assert not capfd.readouterr().err
