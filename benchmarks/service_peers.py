"""The cameras, viewers and processes of `service.py`. All are on 127.0.0.1."""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil

from support.live_peers import HOST, free_port, wait_for
from support.rtsp_client import RtspClient
from unhaze.live.rtp.packet import CLOCK_RATE, parse

RATE = 15
CLIP_SECONDS = 4
DEMOS = Path(__file__).parent.parent / "demo_videos"
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error"]


def camera_clip(folder: Path, demo: str, size: str, bitrate: str) -> Path:
    """As a security camera sends it: H.264 with a keyframe every two seconds, and G.711."""
    path = folder / f"{demo}.mov"
    inputs = f"-stream_loop -1 -i {demo}.mp4 -f lavfi -i sine=440:r=8000:samples_per_frame=320"
    video = f"-vf fps={RATE},scale={size} -c:v libx264 -preset veryfast -bf 0 -b:v {bitrate}"
    rest = f"-g {2 * RATE} -sc_threshold 0 -c:a pcm_mulaw -map 0:v -map 1:a -t {CLIP_SECONDS}"
    subprocess.run([*FFMPEG, *f"{inputs} {video} {rest}".split(), path], cwd=DEMOS, check=True)
    return path


class Camera:
    """A MediaMTX of its own, fed by an ffmpeg that copies a clip round and round."""

    def __init__(self, mediamtx: str, clip: Path, settings: Path) -> None:
        self.port = free_port()
        self.url = f"rtsp://{HOST}:{self.port}/main"
        self._mediamtx, self._clip, self._settings = mediamtx, clip, settings
        others = "".join(f"{each}: false\n" for each in ("rtmp", "hls", "webrtc", "srt"))
        settings.write_text(
            f"rtspAddress: {HOST}:{self.port}\nrtspTransports: [tcp]\nreadTimeout: 60s\n"
            f"writeTimeout: 60s\nlogLevel: error\n{others}paths:\n  main:\n"
        )
        self._processes: list[subprocess.Popen] = []
        self.start()

    def start(self) -> None:
        self._processes = [
            subprocess.Popen([self._mediamtx, self._settings], cwd=self._clip.parent)
        ]
        wait_for(self._is_listening, 20)
        sending = f"-c copy -f rtsp -rtsp_transport tcp {self.url}".split()
        command = [*FFMPEG, "-re", "-stream_loop", "-1", "-i", self._clip, *sending]
        self._processes.append(subprocess.Popen(command))

    def stall(self, is_stalled: bool) -> None:
        """Its connections stay open, and afterwards it sends all that it owes."""
        for process in self._processes:
            process.send_signal(signal.SIGSTOP if is_stalled else signal.SIGCONT)

    def kill(self) -> None:
        for process in reversed(self._processes):
            process.kill()
            process.wait()

    def _is_listening(self) -> bool:
        with suppress(OSError), RtspClient(self.port):
            return True
        return False


class Viewer(threading.Thread):
    """Notes the timestamp and the arrival of each frame, and connects again as a recorder does."""

    def __init__(self, port: int, name: str) -> None:
        super().__init__(daemon=True)
        self.frames: list[tuple[int, float]] = []
        self.is_wanted = True
        self._port, self._path = port, name
        self.start()

    def run(self) -> None:
        while self.is_wanted:
            with (
                suppress(OSError, AssertionError, IndexError),
                RtspClient(self._port, name=self._path) as client,
            ):
                client.play()
                while self.is_wanted and (data := client.packet()):
                    if (packet := parse(data, 0)) and packet.marker:
                        self.frames.append((packet.timestamp, time.perf_counter()))
            time.sleep(0.2)

    def between(self, start: float, end: float) -> list[int]:
        return [stamp for stamp, arrived in self.frames if start <= arrived < end]

    def longest_wait(self, start: float, end: float) -> float:
        arrivals = [arrived for _, arrived in self.frames if start <= arrived < end]
        return max(later - earlier for earlier, later in pairwise(arrivals))

    def missing(self, start: float, end: float) -> int:
        """The frames that the gaps between its timestamps would have held."""
        steps = ((b - a) % 2**32 / CLOCK_RATE for a, b in pairwise(self.between(start, end)))
        return sum(max(0, round(step * RATE) - 1) for step in steps)


class Unhaze:
    def __init__(self, log: Path, *arguments: object) -> None:
        command = [sys.executable, "-m", "unhaze", *map(str, arguments)]
        with log.open("a") as file:
            self._process = subprocess.Popen(command, cwd=log.parent, stderr=file)
        self.usage = psutil.Process(self._process.pid)

    @property
    def cpu_seconds(self) -> float:
        return sum(self.usage.cpu_times()[:2])

    @property
    def megabytes(self) -> float:
        return self.usage.memory_info().rss / 1e6

    def stop(self) -> int:
        self._process.terminate()
        return self._process.wait()


class Service(Unhaze):
    def __init__(self, folder: Path, cameras: dict[str, Camera], defaults: str = "") -> None:
        self.rtsp, self._web = free_port(), free_port()
        tables = [f'[cameras.{name}]\nsource = "{each.url}"' for name, each in cameras.items()]
        top = f"version = 1\nrtsp = {self.rtsp}\nweb = {self._web}\n[defaults]\n{defaults}"
        (folder / "cameras.toml").write_text("\n".join([top, *tables, ""]))
        super().__init__(folder / "log.txt", "serve", "cameras.toml")
        wait_for(lambda: not self.troubled())

    def troubled(self) -> dict[str, list[str]]:
        """What /health says, by camera. If it does not answer, that is told as "service"."""
        try:
            answer = build_opener(ProxyHandler({})).open(
                f"http://{HOST}:{self._web}/health", None, 5
            )
        except HTTPError as error:
            answer = error
        except OSError as error:
            return {"service": [repr(error)]}
        with answer:
            return json.load(answer)["problems"]
