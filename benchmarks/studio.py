"""How quickly does the studio answer? Real Chromium on the same machine, with 1080p H.264.

    python benchmarks/studio.py [playing]

Each time runs from the event in the page to the picture's arrival on its canvas. With `playing`,
only playing is measured.
"""

import itertools
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy as np
import psutil
from console import grainy_1080p
from playwright.sync_api import sync_playwright

SECONDS, RATE, FILES, TRIES = 20, 30, 1000, 20
PLAYED_SECONDS, SAMPLE_RATE = 15, 48_000
# A camera's, and x264's default.
KEYFRAME_INTERVALS = (30, 250)
TIMED = """async (act) => {
    const viewer = document.getElementById("viewer");
    const renderer = ImageBitmapRenderingContext.prototype, draw = renderer.transferFromImageBitmap;
    const start = performance.now();
    await new Promise((resolve) => {
        renderer.transferFromImageBitmap = function (bitmap) {
            draw.call(this, bitmap);
            resolve();
        };
        const [what, share] = act;
        if (what === "seek") window.seek(share);
        else {
            const slider = document.getElementById(what);
            slider.value = share;
            slider.dispatchEvent(new Event("input"));
        }
    });
    renderer.transferFromImageBitmap = draw;
    return performance.now() - start;
}"""
EXPOSE_SEEK = """async () => {
    const base = document.querySelector("script").src;
    window.seek = (await import(new URL("playback.js", base))).seek;
    const {view, pendingPictures} = await import(new URL("viewer.js", base));
    Object.assign(window, {view, pendingPictures});
}"""
ARRIVED = """async () => {
    while (pendingPictures()) await new Promise((resolve) => setTimeout(resolve, 5));
}"""
# Notes when each picture is drawn, and when each beep is heard, in seconds of the page's time.
RECORD = """async () => {
    const isFirst = !window.shown;
    Object.assign(window, {shown: [], heard: []});
    if (!isFirst) return;
    const {onFrame} = await import(new URL("viewer.js", document.querySelector("script").src));
    onFrame(() => view.isPlaying && shown.push([performance.now() / 1000, view.frame.time]));
    const listener = `let last = -1;
        registerProcessor("listener", class extends AudioWorkletProcessor {
            process([[samples = []]]) {
                const loud = samples.findIndex((level) => Math.abs(level) > 0.1);
                if (loud < 0) return true;
                const begins = currentTime + loud / sampleRate;
                if (currentTime - last > 0.5) this.port.postMessage(begins);
                last = currentTime;
                return true;
            }
        });`;
    const connect = AudioNode.prototype.connect;
    AudioNode.prototype.connect = function (target) {
        const {context} = this;
        const code = URL.createObjectURL(new Blob([listener], {type: "text/javascript"}));
        AudioNode.prototype.connect = connect;
        context.audioWorklet.addModule(code).then(() => {
            this.connect(new AudioWorkletNode(context, "listener")).port.onmessage = ({data}) => {
                const {contextTime, performanceTime} = context.getOutputTimestamp();
                heard.push(performanceTime / 1000 + data - contextTime);
            };
        });
        return this.connect(target);
    };
}"""
SCREEN_IS_FULL = """() => {
    const first = document.elementFromPoint(60, innerHeight / 2)?.closest(".grid");
    const seen = [];
    for (const tile of first?.children ?? []) {
        const {top, bottom} = tile.getBoundingClientRect();
        if (top >= innerHeight) break;
        if (bottom > 60) seen.push(tile);
    }
    return seen.length && seen.every((tile) => tile.matches(".drawn")) && seen.length;
}"""


def make_clip(path, seconds, keyframe_interval):
    """At 20 Mbit/s with grain, as an action camera records."""
    with av.open(path, "w") as target:
        options = {"preset": "superfast", "g": str(keyframe_interval), "sc_threshold": "0"}
        size = {"width": 1920, "height": 1080, "bit_rate": 20_000_000}
        stream = target.add_stream("libx264", RATE, options, **size)
        sound = target.add_stream("aac", SAMPLE_RATE, layout="mono")
        frames = (frame for _ in itertools.count() for frame in grainy_1080p())
        for number, frame in zip(range(seconds * RATE), frames, strict=False):
            frame.pts, frame.time_base, frame.pict_type = number, 1 / stream.average_rate, 0
            target.mux(stream.encode(frame))
            target.mux(sound.encode(beeps_during(number)))
        target.mux(stream.encode(None) + sound.encode(None))


def beeps_during(number):
    first = number * SAMPLE_RATE // RATE
    seconds = (first + np.arange(SAMPLE_RATE // RATE)) / SAMPLE_RATE
    samples = 0.5 * np.sin(2000 * np.pi * seconds) * (seconds % 1 < 0.1)
    frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
    frame.rate, frame.pts = SAMPLE_RATE, first
    return frame


def report(title, milliseconds, limit=None):
    median, worst = statistics.median(milliseconds), max(milliseconds)
    target = f" (target {limit})" if limit else ""
    print(f"{title}: median {median:.0f} ms, worst {worst:.0f} of {len(milliseconds)}{target}")


def settle(page):
    started = time.perf_counter()
    page.wait_for_selector("#viewer[aria-busy=false]")
    return 1000 * (time.perf_counter() - started)


def measure_viewer(page, name):
    print(name)
    chance = random.Random(0)
    page.get_by_title(name, exact=True).click()
    page.evaluate(EXPOSE_SEEK)
    settle(page)
    firsts, lasts = [], []
    for _ in range(TRIES):
        started = time.perf_counter()
        firsts.append(page.evaluate(TIMED, ["seek", chance.uniform(0, SECONDS)]))
        page.evaluate(ARRIVED)
        lasts.append(1000 * (time.perf_counter() - started))
    report("  seek, to a picture that may be an earlier keyframe", firsts, 500)
    report("  seek, to the very frame", lasts, 500)
    page.evaluate(TIMED, ["seek", SECONDS - 5])
    report("  from a seek until it matches the export", [settle(page)])
    for slider in ("warmth", "strength", "denoise"):
        times = []
        for _ in range(TRIES):
            # Some pauses are long enough for the matching to begin, and get in the way.
            time.sleep(chance.uniform(0, 0.4))
            times.append(page.evaluate(TIMED, [slider, round(chance.uniform(0.1, 1), 2)]))
        report(f"  {slider} slider", times, 100)
    page.keyboard.press("Escape")


def measure_playing(page, name, view):
    """The clip beeps as each second begins. The browser says when a sample leaves the speaker."""
    page.get_by_title(name, exact=True).click()
    page.evaluate(EXPOSE_SEEK)
    page.wait_for_selector("#filmstrip.drawn")
    settle(page)
    page.keyboard.press({"Compare": "1", "Restored": "2"}[view])
    page.evaluate(RECORD)
    time.sleep(1)
    psutil.cpu_percent()
    ours = [psutil.Process(), *psutil.Process().children(True)]
    spent = -sum(sum(each.cpu_times()[:2]) for each in ours)
    page.keyboard.press(" ")
    time.sleep(PLAYED_SECONDS)
    shown, heard, width = page.evaluate("[shown, heard, after.width]")
    spent += sum(sum(each.cpu_times()[:2]) for each in ours)
    busy = psutil.cpu_percent() * os.cpu_count() / 100
    page.keyboard.press("Escape")
    at, times = np.array(shown).T
    seconds, cores = at[-1] - at[0], spent / PLAYED_SECONDS
    lags = [1000 * ((np.interp(beep, at, times) + 0.5) % 1 - 0.5) for beep in heard if beep > at[0]]
    print(
        f"{name}, {view} view, {width} pixels wide:\n"
        f"  {(len(at) - 1) / seconds:.1f} frames a second (target 28), "
        f"at {(times[-1] - times[0]) / seconds:.2f} of the true speed\n"
        f"  sound later than the picture by {min(lags):.0f} to {max(lags):.0f} ms, "
        f"over {len(lags)} beeps (target within 60)\n"
        f"  {cores:.2f} cores for unhaze and Chromium, and {max(busy - cores, 0):.2f} for others"
    )


def open_folder(page, folder):
    page.keyboard.press("Control+o")
    page.wait_for_selector("#starts button")
    page.wait_for_timeout(300)
    page.fill("#path", str(folder))
    started = time.perf_counter()
    page.click("#choose")
    page.wait_for_selector(f"#folder-name:text-is('{folder.name}')")
    tiles = page.wait_for_function(SCREEN_IS_FULL, polling=50).json_value()
    return tiles, 1000 * (time.perf_counter() - started)


def measure_browsing(page, server, folder):
    tiles, milliseconds = open_folder(page, folder)
    print(f"first screen of {FILES} clips, {tiles} tiles: {milliseconds:.0f} ms (target 2000)")
    browsers = [each for each in psutil.Process().children(True) if "chrom" in each.name()]
    height = page.evaluate("document.getElementById('gallery').scrollHeight")
    screens, readings = range(0, height, 800), []
    for number, top in enumerate(screens):
        page.evaluate("(top) => document.getElementById('gallery').scrollTo(0, top)", top)
        page.wait_for_function(SCREEN_IS_FULL, polling=100)
        if number % (len(screens) // 5) == 2:
            theirs = sum(each.memory_full_info().uss for each in browsers if each.is_running())
            readings.append(f"{server.memory_info().rss / 1e6:.0f} + {theirs / 1e6:.0f}")
    print("MB of unhaze + Chromium, while scrolling through all:", ", ".join(readings))
    readings = []
    page.keyboard.press("Enter")
    for number in range(100):
        page.wait_for_selector(f"#file-facts:text-matches('^{number + 1} of.*1080')")
        if number % 20 == 19:
            readings.append(f"{server.memory_info().rss / 1e6:.0f}")
        page.keyboard.press("PageDown")
    print("MB of unhaze, while viewing 100 clips in turn:", ", ".join(readings))


def main():
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        long, many = Path(scratch, "long"), Path(scratch, "many")
        long.mkdir()
        many.mkdir()
        only_playing = sys.argv[1:] == ["playing"]
        intervals = KEYFRAME_INTERVALS[:1] if only_playing else KEYFRAME_INTERVALS
        names = [f"a keyframe in {interval} frames.mp4" for interval in intervals]
        for name, interval in zip(names, intervals, strict=True):
            make_clip(long / name, SECONDS, interval)
        for number in range(FILES):
            os.link(long / names[0], many / f"GX01{number:04}.MP4")
        command = [sys.executable, "-m", "unhaze", "studio", long, "--no-browser"]
        environment = os.environ | {"XDG_DATA_HOME": scratch}
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
            try:
                link = re.search(r"http\S+", server.stderr.readline())[0]
                browser = driver.chromium.launch(
                    executable_path=shutil.which("chromium"),
                    args=["--disable-background-networking"],
                )
                page = browser.new_page(viewport={"width": 1280, "height": 800}, bypass_csp=True)
                page.set_default_timeout(300_000)
                page.goto(link)
                # The kernels are loaded, or compiled, as it starts.
                while server.cpu_percent(1) > 10:
                    pass
                print(f"load on {os.cpu_count()} cores: {psutil.getloadavg()[0]:.1f}")
                for view in ("Restored", "Compare"):
                    measure_playing(page, names[0], view)
                if only_playing:
                    return
                for name in names:
                    measure_viewer(page, name)
                measure_browsing(page, server, many)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
