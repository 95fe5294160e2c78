"""Does the console hold up a 1080p30 pipeline? Three clients watch, and one of them is stalled.

    python benchmarks/console.py [--browser]

The page's client asks for both sides of the divider, which is the most that a page can ask for.
With --browser it is a real Chromium, which then shares this machine's cores.
"""

import argparse
import asyncio
import contextlib
import functools
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import aiohttp
import av
import psutil

SECONDS, SETTLE_SECONDS = 15, 3
DEMO = Path(__file__).parents[1] / "demo_videos/underwater.mp4"
COUNT_DRAWS = """
    window.draws = 0;
    const renderer = ImageBitmapRenderingContext.prototype, draw = renderer.transferFromImageBitmap;
    renderer.transferFromImageBitmap = function (bitmap) {
        window.draws += this.canvas.id === "after";
        draw.call(this, bitmap);
    };
"""


def grainy_1080p():
    """The demo dive's frames. Grain makes codecs work as hard as a camera's pictures do."""
    with av.open(DEMO) as source:
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add_buffer(template=source.streams.video[0]),
            graph.add("scale", "1920:1080"),
            graph.add("noise", "alls=5:allf=t"),
            graph.add("buffersink"),
        ).configure()
        for frame in source.decode(video=0):
            graph.vpush(frame)
            yield graph.vpull()


def make_clip(path):
    """At an ROV camera's size and bit rate."""
    with av.open(path, "w") as target:
        options = {"preset": "veryfast", "tune": "zerolatency"}
        stream = target.add_stream("libx264", 30, options, width=1920, height=1080, bit_rate=10**7)
        for frame in grainy_1080p():
            target.mux(stream.encode(frame))
        target.mux(stream.encode(None))


async def motion_jpeg(client, counts):
    async with client.get("/stream.mjpg") as response:
        async for line in response.content:
            if line.startswith(b"Content-Length"):
                counts["bytes"] += len(await response.content.readexactly(int(line[15:]) + 2))
                counts["stream"] += 1


async def scripted_page(client, counts):
    async with client.ws_connect("/page/local/socket") as page:
        for _ in range(2):
            await page.send_str("or")
        async for message in page:
            if message.type == aiohttp.WSMsgType.BINARY:
                counts["page"] += 1
                await page.send_str("or")


@contextlib.asynccontextmanager
async def chromium(url):
    """Gives a function that evaluates a script in the page.

    Not through Playwright, which copies every picture on the socket, at a cost to the page.
    """
    flags = "--headless --remote-debugging-port=0 --window-size=1280,860 --no-first-run "
    flags += "--disable-background-networking --disable-component-update --disable-sync"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = ["chromium", *flags.split(), f"--user-data-dir={profile}", url]
        browser = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            # Long enough to start and to load the page.
            await asyncio.sleep(SETTLE_SECONDS)
            port = Path(profile, "DevToolsActivePort").read_text().split()[0]
            async with aiohttp.ClientSession() as client:
                targets = await (await client.get(f"http://127.0.0.1:{port}/json")).json()
                (address,) = [
                    each["webSocketDebuggerUrl"] for each in targets if each["url"] == url
                ]
                async with client.ws_connect(address) as tab:
                    yield functools.partial(evaluate, tab)
        finally:
            browser.terminate()
            browser.wait()


async def evaluate(tab, script):
    await tab.send_json({"id": 1, "method": "Runtime.evaluate", "params": {"expression": script}})
    return (await tab.receive_json())["result"]["result"].get("value")


async def real_page(url, counts):
    async with chromium(url) as run:
        await run(COUNT_DRAWS)
        while True:
            counts["page"] = await run("window.draws")
            await asyncio.sleep(0.25)


async def measure(title, client, counts, server):
    async def sample():
        async with client.get("/api/status") as response:
            status = await response.json()
        counted = {"pipeline": status["frames"], "dropped": status["dropped"], **counts}
        counted["idle"] = psutil.cpu_times().idle
        return Counter(counted, cpu=sum(server.cpu_times()[:2]), time=time.monotonic()), status

    await asyncio.sleep(SETTLE_SECONDS)
    before, _ = await sample()
    await asyncio.sleep(SECONDS)
    after, status = await sample()
    after.subtract(before)
    rates = Counter({name: count / after["time"] for name, count in after.items()})
    print(
        f"{title}: pipeline {rates['pipeline']:.1f} fps, {after['dropped']} dropped, "
        f"delay {status['delay_ms']:.0f} ms, {rates['cpu']:.2f} cores, "
        f"{rates['idle']:.2f} idle; "
        f"page {rates['page']:.1f} fps; "
        f"stream {rates['stream']:.1f} fps at {8e-6 * rates['bytes']:.0f} Mbit/s"
    )


async def watch(url, port, server, browser):
    counts = Counter()
    async with aiohttp.ClientSession(url) as client:
        while (await (await client.get("/api/status")).json())["signal"] != "live":
            await asyncio.sleep(0.2)
        await measure("nobody watching", client, counts, server)
        page = real_page(url, counts) if browser else scripted_page(client, counts)
        tasks = [asyncio.create_task(work) for work in (page, motion_jpeg(client, counts))]
        while not counts["page"] and not tasks[0].done():
            await asyncio.sleep(0.2)
        with socket.create_connection(("127.0.0.1", port)) as stalled:
            stalled.sendall(b"GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await measure("three clients", client, counts, server)
        for task in tasks:
            if not task.cancel():
                task.result()
        await asyncio.wait(tasks)


def main():
    parser = argparse.ArgumentParser(description="Measure the console under load.")
    parser.add_argument("--browser", action="store_true")
    browser = parser.parse_args().browser
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder, "1080p.mp4")
        make_clip(clip)
        command = [sys.executable, "-m", "unhaze", "live", clip, "--loop", "--quiet", "--web", "0"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with psutil.Popen(command, **pipes) as server:
            try:
                links = (re.search(r"http://127.0.0.1:(\d+)/", line) for line in server.stdout)
                link = next(filter(None, links))
                asyncio.run(watch(link[0], int(link[1]), server, browser))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
