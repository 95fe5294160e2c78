"""Take the README's screenshot: python demo_videos/screenshot_console.py [PICTURE]

Needs Playwright, and chromium on PATH. It takes a minute, so that the graphs are full.
"""

import os
import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from unhaze.engine.settings import Settings
from unhaze.live.pipeline.session import LiveSession
from unhaze.live.sources.choose import open_source
from unhaze.web.console import Console
from unhaze.web.console.status import HISTORY_SECONDS

PROJECT = Path(__file__).resolve().parents[1]
CLIP = "demo_videos/underwater.mp4"


def main() -> None:
    target = (
        Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else PROJECT / "docs/images/console.jpg"
    )
    os.chdir(PROJECT)
    session = LiveSession(open_source(CLIP, loop=True), Settings())
    console = Console("0", session)
    session.add_sink(console)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 860}, device_scale_factor=1.25)
        with session:
            session.ready.wait()
            time.sleep(HISTORY_SECONDS + 1)
            page.goto(console.url)
            page.wait_for_selector("[data-state=live] #after[width]")
            page.screenshot(path=target, quality=86)
    print(target)


if __name__ == "__main__":
    main()
