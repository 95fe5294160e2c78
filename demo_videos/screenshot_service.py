"""Take the guide's picture of the service: python demo_videos/screenshot_service.py [PICTURE]

Needs Playwright, and chromium on PATH.
"""

import re
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

DEMOS = Path(__file__).resolve().parent
CLIPS = {"quay": "fog", "desert": "sandstorm", "reef": "underwater"}


def service_file(closed_port: int) -> str:
    lines = ['rtsp = false\nweb = 0\n[defaults]\nloop = true\nsize = "360p"']
    lines += [f"[cameras.{name}]\nsource = '{DEMOS / clip}.mp4'" for name, clip in CLIPS.items()]
    gate = f'[cameras.gate]\nsource = "rtsp://127.0.0.1:{closed_port}/main"'
    return "\n".join([*lines[:2], 'record_raw = "quay/"', *lines[2:], gate])


def photograph(link: str, target: Path) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1100, "height": 860})
        page.goto(link)
        expect(page.locator("canvas[width='640']")).to_have_count(len(CLIPS), timeout=300_000)
        page.wait_for_timeout(2000)
        page.screenshot(path=target, quality=86, animations="disabled")


def main() -> None:
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else DEMOS.parent / "docs/images/service.jpg"
    with tempfile.TemporaryDirectory() as folder, socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        (file := Path(folder, "a.toml")).write_text(service_file(unanswered.getsockname()[1]))
        command = [sys.executable, "-m", "unhaze", "serve", file]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
            try:
                links = (re.search(r"page at (\S+)", line) for line in service.stderr)
                photograph(next(filter(None, links))[1], target)
            finally:
                service.terminate()
    print(target)


if __name__ == "__main__":
    main()
