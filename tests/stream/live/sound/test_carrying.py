"""The source's sound reaches every output that can hold it, in step with the picture."""

import shutil
import socket
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from threading import Thread

import av
import pytest

from support import live_gstreamer as gstreamer
from support.live_peers import HOST, RATE, TIMEOUT, free_port, read_clip, wait_for
from support.live_runs import coded_units, restored, served_alone
from support.live_sound import (
    assert_in_step,
    beeps,
    ffmpeg,
    lags,
    mediamtx,
    sound_codec,
    sound_packets,
    write_beeping_clip,
)
from unhaze.engine.settings import Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sinks import growing_file, raw_recording
from unhaze.live.sinks.choose import open_sender
from unhaze.live.sinks.growing_file import _SOUND_CODECS
from unhaze.live.sinks.prompt_muxing import FlvMuxer, TransportStreamMuxer
from unhaze.live.sinks.raw_recording import RawRecording
from unhaze.live.sinks.recording import Recording
from unhaze.live.sound.coding import silence
from unhaze.live.sound.packets import Sound, SoundFormat, opus_format, plain_aac
from unhaze.live.sources.choose import open_source
from unhaze.live.sources.playback import FileSound

pytestmark = pytest.mark.usefixtures("limits")

CODECS = {"aac": 48_000, "pcm_mulaw": 8000, "libopus": 48_000}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")

    def clip(codec="aac", seconds=4, rate=None):
        path = folder / f"{codec}-{seconds}-{rate}.{'mov' if 'law' in codec else 'mkv'}"
        if not path.exists():
            write_beeping_clip(path, seconds, codec, rate or CODECS.get(codec, 44_100))
        return path

    return clip


def sounds_of(path, start=0.0):
    with closing(FileSound(path)) as sounds:
        return [replace(each, stamp=each.stamp + start) for each in sounds.until(99)]


def record(sink, path, start=0.0, seconds=4):
    """Without waiting, in the order in which a session would."""
    sounds, lap = sounds_of(path, start), coded_units(60)
    for n in range(seconds * RATE):
        while sounds and sounds[0].stamp < start + n / RATE + 0.03:
            sink.hear(sounds.pop(0))
        is_raw = isinstance(sink, RawRecording)
        now = start + n / RATE
        sink.write(replace(lap[n % 60], stamp=now) if is_raw else restored(n % 60, now))


@pytest.mark.parametrize(
    ("codec", "suffix", "kept"),
    [
        *(("aac", suffix, "aac") for suffix in (".mp4", ".mov", ".mkv", ".ts")),
        ("pcm_mulaw", ".mp4", "aac"),
        ("pcm_mulaw", ".mov", "pcm_mulaw"),
        ("pcm_mulaw", ".mkv", "pcm_s16le"),
        ("pcm_mulaw", ".ts", "aac"),
        ("libopus", ".mp4", "opus"),
        ("libopus", ".mov", "aac"),
        ("libopus", ".mkv", "opus"),
        ("libopus", ".ts", "opus"),
        ("libmp3lame", ".mp4", "mp3"),
        ("ac3", ".ts", "ac3"),
        ("mp2", ".mp4", "aac"),
        ("flac", ".mkv", "pcm_s16le"),
    ],
)
def test_a_recording_keeps_step_across_an_outage(clip, tmp_path, codec, suffix, kept):
    raw = RawRecording(tmp_path / f"raw{suffix}", False, pytest.fail)
    record(raw, clip(codec), 70)
    record(raw, clip(codec), 79.321)
    raw.close()
    assert sound_codec(raw.path) == kept
    assert_in_step(raw.path, 7)
    assert_in_step(raw.path, 7, by_count=True)
    times = [frame.time for frame in read_clip(raw.path)]
    assert times[120] - times[0] == pytest.approx(9.321, abs=0.002)
    if kept in codec and suffix in (".mp4", ".mkv"):
        assert set(sound_packets(clip(codec))[2:-3]) <= set(sound_packets(raw.path))


@pytest.mark.parametrize("suffix", list(_SOUND_CODECS))
def test_a_container_takes_every_codec_that_is_listed_for_it(tmp_path, suffix):
    for codec in _SOUND_CODECS[suffix]:
        special = {"aac": plain_aac(2), "opus": opus_format(2)}
        format = special.get(codec, SoundFormat(codec, 48_000, 2))
        with closing(Recording(tmp_path / f"{codec}{suffix}")) as recording:
            for n in range(3):
                recording.hear(replace(silence(format), stamp=n / 2))
                recording.write(restored(n, n / 2))
        with av.open(recording.path) as container:
            assert sum(frame.samples for frame in container.decode(audio=0)) >= 47_000
        # FFmpeg calls all MPEG audio in a transport stream MP3, until it has decoded some.
        assert sound_codec(recording.path) in (codec, "mp3" if codec == "mp2" else codec)


def test_a_change_of_the_sounds_codec_is_converted(clip, tmp_path):
    recording = Recording(tmp_path / "a.mp4", notify=pytest.fail)
    record(recording, clip("aac", rate=16_000))
    record(recording, clip("pcm_mulaw"), 6)
    recording.close()
    assert_in_step(recording.path, 7)


@pytest.mark.parametrize("is_raw", [False, True])
def test_sound_that_begins_late_gets_a_new_file(clip, tmp_path, is_raw):
    path, notices = tmp_path / "a.mp4", []
    notify = notices.append
    sink = RawRecording(path, False, notify) if is_raw else Recording(path, notify=notify)
    for unit in coded_units(20):
        sink.write(unit if is_raw else restored(0, unit.stamp))
    record(sink, clip(), 1)
    sink.close()
    assert len(read_clip(path)) == 20 and "now has sound" in notices[0]
    assert_in_step(tmp_path / "a-2.mp4", 3)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_a_kill_spares_the_sound_even_while_the_picture_is_away(clip, tmp_path, suffix):
    raw = RawRecording(tmp_path / f"raw{suffix}", False, pytest.fail)
    record(raw, clip(), seconds=2)
    assert len(read_clip(shutil.copy(raw.path, tmp_path / f"a{suffix}"))) > 2 * RATE - RATE / 2
    for sound in sounds_of(clip(), 2):
        raw.hear(sound)
    raw.idle()
    assert len(beeps(shutil.copy(raw.path, tmp_path / f"b{suffix}"))) == 6
    raw.close()


def test_sound_that_no_muxer_takes_does_not_cost_the_raw_picture(clip, tmp_path, monkeypatch):
    monkeypatch.setattr(raw_recording, "RETRY_SECONDS", 0)
    monkeypatch.setattr(growing_file, "add_sound_stream", lambda *given: int("refused"))
    notices = []
    with closing(RawRecording(tmp_path / "raw.mp4", False, notices.append)) as raw:
        record(raw, clip())
    assert len(read_clip(raw.path)) == 100 and "leaves the sound out" in notices[1]
    assert list(tmp_path.iterdir()) == [raw.path]


class Run:
    def __init__(self, folder, source, fps=None, **options):
        self.notices = []
        opened = open_source(source, **options)
        self.session = LiveSession(
            opened, Settings(strength=0), fps=fps, notify=self.notices.append
        )
        self.out, self.raw = (
            Recording(folder / "out.mp4"),
            RawRecording(folder / "raw.mkv", False, print),
        )
        self.session.add_sink(self.out)
        self.session.add_raw_sink(self.raw)

    def __enter__(self):
        self.session.start()
        assert self.session.ready.wait(TIMEOUT)
        return self

    def __exit__(self, *error):
        self.session.close()

    def recorded(self, seconds):
        wait_for(lambda: self.out.seconds >= seconds)


def test_a_looped_file_keeps_step_and_no_audio_leaves_it_out(clip, tmp_path):
    with Run(tmp_path, clip(seconds=2), loop=True) as run:
        run.recorded(4.5)
    for path in (run.out.path, run.raw.path):
        assert_in_step(path, 3)
        path.unlink()
    with Run(tmp_path, clip(), sound=False) as run:
        run.recorded(0.2)
    assert sound_codec(run.out.path) is sound_codec(run.raw.path) is None


@contextmanager
def sent_by_ffmpeg(kind, path, folder):
    """Gives the source, and a function that starts the sender."""
    port, other = free_port(), free_port()
    playing = f"-re -i {path} -c copy"
    if kind == "sdp":
        source = folder / "feed.sdp"
        sending = f"-re -i {path} -an -c copy -f rtp rtp://{HOST}:{port}"
        sending += f" -vn -c copy -f rtp rtp://{HOST}:{other}"
        with ffmpeg(f"-sdp_file {source} {sending.replace('-re', '-t 0.1')}", folder) as describing:
            describing.wait(TIMEOUT)
    else:
        source = f"{kind}://{HOST}:{port}" + "/live/key" * (kind != "udp")
        container = "flv" if kind == "rtmp" else "mpegts"
        sending = f"{playing} -f {container} {'-listen 1' * (kind != 'udp')} {source}"
    with ExitStack() as started:
        yield source, lambda: started.enter_context(ffmpeg(sending, folder))


@pytest.mark.parametrize(
    ("kind", "codec"),
    [("udp", "aac"), ("rtmp", "aac"), ("http", "aac"), *(("sdp", codec) for codec in CODECS)],
)
def test_a_feeds_sound_is_recorded(clip, tmp_path, kind, codec):
    sender = sent_by_ffmpeg(kind, clip(codec, 9), tmp_path)
    with sender as (source, start), Run(tmp_path, source) as run:
        start()
        run.recorded(5)
    assert sound_codec(run.raw.path) == codec.removeprefix("lib").replace("mulaw", "s16le")
    assert_in_step(run.raw.path)
    assert_in_step(run.out.path)


def test_an_rtsp_cameras_sound_is_recorded(clip, tmp_path):
    port = free_port()
    serving = (
        f"filesrc location={clip('pcm_s16le', 6, 8000)} ! matroskademux name=d "
        "d.video_0 ! queue ! h264parse ! rtph264pay name=pay0 pt=96 "
        "d.audio_0 ! queue ! mulawenc ! rtppcmupay name=pay1"
    )
    url = f"rtsp://pilot:hunter2@{HOST}:{port}/video"
    with Run(tmp_path, url) as run, gstreamer.rtsp_server(port, serving):
        run.recorded(3.5)
    assert (sound_codec(run.raw.path), sound_codec(run.out.path)) == ("pcm_s16le", "aac")
    assert_in_step(run.raw.path)
    assert_in_step(run.out.path)


def test_an_output_that_cannot_carry_sound_says_so_once(clip, tmp_path):
    run, url = Run(tmp_path, clip()), f"rtp://{HOST}:{free_port()}"
    run.session.add_sink(open_sender(url, None, None, print))
    with run:
        run.recorded(0.5)
    said = [notice for notice in run.notices if "sound" in notice]
    assert said == [f"{url} cannot carry sound, so it has only the picture"]


def test_a_recording_that_starts_during_the_run_has_sound(clip, tmp_path):
    with Run(tmp_path, clip(seconds=6)) as run:
        run.recorded(0.4)
        run.session.add_sink(late := Recording(tmp_path / "late.mp4", notify=pytest.fail))
        wait_for(lambda: late.seconds > 2)
    assert_in_step(late.path, 1)


def saved_by_ffmpeg(url, folder, options="-rtsp_transport tcp"):
    with ffmpeg(f"{options} -i {url} -c copy -t 3.5 -y got.mkv", folder) as player:
        return player.wait(TIMEOUT) == 0 and folder / "got.mkv"


@contextmanager
def serving(folder, path):
    run = Run(folder, path, loop=True)
    run.session.add_sink(stream := served_alone(str(free_port()), None, run.session.is_live))
    with run:
        run.recorded(0.1)
        yield stream.server.link_to("unhaze")


@pytest.mark.parametrize(
    ("codec", "transport"), [("aac", "tcp"), ("pcm_mulaw", "udp"), ("libopus", "tcp")]
)
def test_ffmpeg_gets_picture_and_sound_from_the_server(clip, tmp_path, codec, transport):
    with serving(tmp_path, clip(codec, 6)) as url:
        got = saved_by_ffmpeg(url, tmp_path, f"-rtsp_transport {transport}")
    assert sound_codec(got) == codec.removeprefix("lib")
    assert_in_step(got)


def test_mediamtx_gets_picture_and_sound_from_the_server(clip, tmp_path):
    with serving(tmp_path, clip(seconds=6)) as url, mediamtx(tmp_path, free_port(), url) as relay:
        assert_in_step(wait_for(lambda: saved_by_ffmpeg(relay, tmp_path)))


def test_gstreamer_gets_picture_and_sound_from_the_server(clip, tmp_path):
    got = tmp_path / "got.mkv"

    def has_enough():
        with suppress(av.FFmpegError, ValueError, IndexError):
            return len(lags(got)) >= 2

    with serving(tmp_path, clip(seconds=6)) as url, gstreamer.recorder(url, got, sound=True):
        wait_for(has_enough)
    assert_in_step(got)


@pytest.mark.parametrize("scheme", ["udp", "rtmp", "rtsp"])
def test_the_network_outputs_carry_sound(clip, tmp_path, scheme):
    url = f"{scheme}://{HOST}:{free_port()}" + "/live/key" * (scheme != "udp")
    run = Run(tmp_path, clip("pcm_mulaw", 6), loop=True)
    run.session.add_sink(open_sender(url, None, None, print))
    listening = {"udp": "", "rtmp": "-listen 1", "rtsp": "-rtsp_flags listen"}[scheme]
    with run:
        got = saved_by_ffmpeg(url, tmp_path, f"-analyzeduration 1500000 {listening}")
    assert sound_codec(got) == ("pcm_mulaw" if scheme == "rtsp" else "aac")
    assert_in_step(got)


@pytest.mark.parametrize("muxer", [TransportStreamMuxer, FlvMuxer])
def test_no_picture_waits_for_sound(muxer):
    muxer = muxer((160, 96), plain_aac(1))
    for unit in coded_units(5):
        packet = unit.packet()
        packet.dts = packet.pts
        assert unit.data[-1:] in (sent := muxer.picture(packet))[-5:] and len(sent) >= len(
            unit.data
        )


def test_nor_does_one_that_is_published_over_rtsp():
    """The stand-in server agrees to everything, and counts the pictures that end."""
    ends = []

    def serve():
        with server.accept()[0] as peer, peer.makefile("rb") as stream:
            while start := stream.read(1):
                if start == b"$":
                    channel, size = stream.read(1), int.from_bytes(stream.read(2))
                    ends.extend([1] * (stream.read(size)[1] >> 7 and channel == b"\0"))
                    continue
                lines = iter(lambda: stream.readline().decode().strip(), "")
                fields = dict(line.partition(": ")[::2] for line in lines)
                stream.read(int(fields.get("Content-Length", 0)))
                echo = [
                    f"{name}: {fields[name]}" for name in ("CSeq", "Transport") if name in fields
                ]
                peer.sendall("\r\n".join(["RTSP/1.0 200 OK", *echo, "Session: 1", "", ""]).encode())

    with socket.create_server((HOST, 0)) as server:
        Thread(target=serve, daemon=True).start()
        url = f"rtsp://{HOST}:{server.getsockname()[1]}/a"
        with closing(open_sender(url, None, None, print)) as sink:
            sink.hear(Sound(plain_aac(1)))
            for n in range(4):
                sink.write(restored(n, n / RATE))
                wait_for(lambda n=n: len(ends) == n + 1)
