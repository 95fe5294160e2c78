"""Take the manual's screenshot of the studio: python demo_videos/screenshot_studio.py [PICTURE]

Needs Playwright, and chromium on PATH.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from unhaze.web.studio import Studio

CLIPS = Path(__file__).resolve().parent


def main() -> None:
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else CLIPS.parent / "docs/images/studio.jpg"
    with (
        tempfile.TemporaryDirectory() as edits,
        Studio([CLIPS], edits_folder=Path(edits)) as studio,
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1360, "height": 800}, device_scale_factor=1.2)
        # The first run compiles.
        page.set_default_timeout(600_000)
        expect.set_options(timeout=600_000)
        page.goto(studio.url)
        page.get_by_title("underwater.mp4", exact=True).click()
        page.wait_for_selector("#filmstrip.drawn")
        strip = page.locator("#timeline").bounding_box()
        for share, button in [(0.16, "#mark-in"), (0.8, "#mark-out"), (0.42, "#clock")]:
            page.mouse.click(strip["x"] + share * strip["width"], strip["y"] + 20)
            page.click(button)
            page.wait_for_selector("#viewer[aria-busy=false]")
        expect(page.locator("#banner")).to_be_hidden()
        page.wait_for_selector("#viewer[aria-busy=false]")
        page.screenshot(path=target, quality=86)
    print(target)


if __name__ == "__main__":
    main()
