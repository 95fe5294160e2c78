"""`unhaze serve`, with MediaMTX as the cameras. It needs ffmpeg, and Linux or macOS.

python benchmarks/service.py compare    four 720p cameras, against four `unhaze live`
python benchmarks/service.py soak       cameras are killed, stalled and restarted
"""

import argparse
import itertools
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from service_peers import FFMPEG, RATE, Camera, Service, Unhaze, Viewer, camera_clip

from support.live_peers import free_port, wait_for

SETTLING_SECONDS = 5
KEEP_BYTES = 3_000_000
HEALTH_POLL_SECONDS = 0.1


class Figures(NamedTuple):
    cores: float
    megabytes: float
    delivered: list[float]


def cameras_for(
    given, folder: Path, peers: ExitStack, size: str, bitrate: str
) -> dict[str, Camera]:
    clips = [camera_clip(folder, demo, size, bitrate) for demo in ("fog", "sandstorm")]
    cameras = {}
    for name, clip in zip(("a", "b", "c", "d"), itertools.cycle(clips)):
        cameras[name] = Camera(given.mediamtx, clip, folder / f"{name}.yml")
        peers.callback(cameras[name].kill)
    return cameras


def measured(processes: list[Unhaze], viewers: list[Viewer], seconds: float) -> Figures:
    wait_for(lambda: all(len(viewer.frames) > RATE for viewer in viewers))
    time.sleep(SETTLING_SECONDS)
    start, cpu = time.perf_counter(), sum(each.cpu_seconds for each in processes)
    time.sleep(seconds)
    end, cpu = time.perf_counter(), sum(each.cpu_seconds for each in processes) - cpu
    for viewer in viewers:
        viewer.is_wanted = False
    delivered = [len(viewer.between(start, end)) / (RATE * (end - start)) for viewer in viewers]
    return Figures(cpu / (end - start), sum(each.megabytes for each in processes), delivered)


def compare(given, folder: Path, peers: ExitStack) -> None:
    cameras = cameras_for(given, folder, peers, "1280:720", "2M")
    rows: dict[str, Figures] = {}
    for count, seconds in ((1, given.seconds / 3), (4, given.seconds)):
        some = dict(itertools.islice(cameras.items(), count))
        with ExitStack() as running:
            running.callback((service := Service(folder, some)).stop)
            viewers = [Viewer(service.rtsp, name) for name in some]
            rows[f"serve, {count} watched"] = measured([service], viewers, seconds)
            if count == 4:
                rows["serve, 4 not watched"] = measured([service], [], seconds / 3)
    with ExitStack() as running:
        processes, viewers = [], []
        for name, camera in cameras.items():
            port, log = free_port(), folder / f"live-{name}.txt"
            processes.append(Unhaze(log, "live", camera.url, "--serve-rtsp", port))
            running.callback(processes[-1].stop)
            viewers.append(Viewer(port, "unhaze"))
            wait_for(lambda log=log: "receiving" in log.read_text())
        rows["4 live, watched"] = measured(processes, viewers, given.seconds)
    print(f"{'1280x720 at 15 frames/s':26}{'cores':>7}{'MB':>7}  delivered, by camera")
    for name, row in rows.items():
        shares = "  ".join(f"{share:.1%}" for share in row.delivered)
        print(f"{name:26}{row.cores:7.2f}{row.megabytes:7.0f}  {shares}")
    one, four, _, alone = rows.values()
    print(f"each further camera adds {(four.megabytes - one.megabytes) / 3:.0f} MB")
    print(f"serve takes {four.cores / alone.cores:.2f} times the CPU time of four live processes")


class Soak:
    """Cameras a and b are left in peace, and c and d are troubled by turns."""

    def __init__(self, service: Service, folder: Path) -> None:
        self.service, self.folder = service, folder
        self.lags: dict[str, list[float]] = {}
        self.samples: list[tuple[float, int, int]] = []
        self.most_bytes = 0
        self.false_alarms: list[str] = []
        self.unplayable: list[str] = []
        self.played: set[Path] = set()
        self._sampled_at = 0.0

    def watch(self, seconds: float, until=lambda troubled: False) -> float:
        start = time.perf_counter()
        while (now := time.perf_counter()) - start < seconds:
            troubled = self.service.troubled()
            self.false_alarms += [
                f"{name}: {troubled[name]}" for name in troubled.keys() - {"c", "d"}
            ]
            if until(troubled):
                break
            if now - self._sampled_at > 0.5:
                self._sampled_at = now
                self.most_bytes = max(self.most_bytes, *map(self._bytes_of, "abcd"))
            time.sleep(HEALTH_POLL_SECONDS)
        return time.perf_counter() - start

    def trouble(self, name: str, camera: Camera, kind: str, seconds: float) -> None:
        camera.kill() if kind == "killed" else camera.stall(True)
        self.lags.setdefault(kind, []).append(self.watch(30, lambda troubled: name in troubled))
        self.watch(seconds)
        camera.start() if kind == "killed" else camera.stall(False)
        back = self.watch(30, lambda troubled: name not in troubled)
        self.lags.setdefault(f"back after being {kind}", []).append(back)
        self.watch(5)
        usage = self.service.usage
        self.samples.append((self.service.megabytes, usage.num_fds(), usage.num_threads()))

    def play_saved(self) -> None:
        """Each file that the log calls saved, before `keep` deletes it."""
        lines = (self.folder / "log.txt").read_text().splitlines()
        self.play({Path(line.partition(": saved ")[2]) for line in lines if ": saved " in line})

    def play(self, paths: set[Path]) -> None:
        for path in sorted(paths - self.played):
            with suppress(FileNotFoundError):
                os.link(path, held := self.folder / "playing.mp4")
                # The null output would complain of an outage's uneven times, at a fixed rate.
                output = [
                    "-fps_mode",
                    "passthrough",
                    "-enc_time_base",
                    "1/90000",
                    "-f",
                    "null",
                    "-",
                ]
                command = [*FFMPEG, "-threads", "1", "-i", held, *output]
                ended = subprocess.run(command, capture_output=True, text=True, check=False)
                held.unlink()
                self.played.add(path)
                if ended.returncode or ended.stderr:
                    self.unplayable.append(f"{path.name}: {ended.stderr.strip()[:200]}")

    def _bytes_of(self, name: str) -> int:
        total = 0
        for path in self.folder.glob(f"recordings/{name}-*"):
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total


def soak(given, folder: Path, peers: ExitStack) -> None:
    cameras = cameras_for(given, folder, peers, given.size.replace("x", ":"), "200k")
    recording = f'record_raw = "recordings/"\nsegment = "20s"\nkeep = "{KEEP_BYTES // 1000}kB"'
    with ExitStack() as running:
        running.callback((service := Service(folder, cameras, recording)).stop)
        viewers = {name: Viewer(service.rtsp, name) for name in "abc"}
        run, chance = Soak(service, folder), random.Random(0)
        run.watch(SETTLING_SECONDS)
        start = time.perf_counter()
        faults = itertools.cycle(itertools.product(("killed", "stalled"), "cd"))
        while time.perf_counter() - start < 60 * given.minutes:
            kind, name = next(faults)
            run.trouble(name, cameras[name], kind, chance.uniform(2, 16))
            run.play_saved()
        end = time.perf_counter()
    saved = (folder / "log.txt").read_text().count(": saved ")
    run.play(set(folder.glob("recordings/*.mp4")))
    print(f"{(end - start) / 60:.1f} minutes at {given.size}, with {len(run.samples)} faults")
    for name in "ab":
        came, missing = len(viewers[name].between(start, end)), viewers[name].missing(start, end)
        due = RATE * (end - start)
        print(f"camera {name}, in peace: {came} frames of {due:.0f}, and {missing} missing in gaps")
    print(f"the longest wait for a frame of a was {viewers['a'].longest_wait(start, end):.2f} s")
    print(f"/health named one of those, or did not answer, {len(run.false_alarms)} times")
    for kind, lags in run.lags.items():
        print(f"/health, {kind}: median {statistics.median(lags):.2f} s, worst {max(lags):.2f} s")
    size = max(1, len(run.samples) // 5)
    fifths = [run.samples[first : first + size] for first in range(0, 5 * size, size)]
    for column, name in enumerate(("MB", "descriptors", "threads")):
        medians = [statistics.median(each[column] for each in part) for part in fifths if part]
        print(f"{name}, by fifth of the run: {'  '.join(f'{each:.0f}' for each in medians)}")
    print(f"a camera's recordings took at most {run.most_bytes / KEEP_BYTES:.1%} of keep")
    print(
        f"{saved} segments ended; {len(run.played)} files played, {len(run.unplayable)} with errors"
    )
    print(*run.unplayable, *set(run.false_alarms), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mode", choices=["compare", "soak"])
    parser.add_argument("--mediamtx", default=shutil.which("mediamtx"), help="its program")
    parser.add_argument("--seconds", type=float, default=30, help="of each comparison")
    parser.add_argument("--minutes", type=float, default=30, help="of the soak")
    parser.add_argument("--size", default="320x180", help="of the soak's pictures")
    parser.add_argument("--folder", type=Path, help="a new one, to keep the logs and recordings")
    given = parser.parse_args()
    if not given.mediamtx:
        parser.error("put mediamtx on the PATH, or name it with --mediamtx")
    with ExitStack() as peers:
        folder = given.folder or Path(peers.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        {"compare": compare, "soak": soak}[given.mode](given, folder.resolve(), peers)


if __name__ == "__main__":
    main()
