"""Take the manual's screenshot of the studio: python demo_videos/screenshot_studio.py [PICTURE]

Needs Playwright, and chromium on PATH.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

from unhaze.web.studio import Studio

CLIPS = Path(__file__).resolve().parent
PARTS = [
    ("underwater.mp4", 0.16, 0.8),
    ("fog.mp4", 0.1, 0.6),
    ("sandstorm.mp4", 0.3, 0.7),
    ("underwater.mp4", 0.6, 0.95),
]


def go_to(page: Page, share: float) -> None:
    strip = page.locator("#timeline").bounding_box()
    before = page.locator("#now").text_content()
    page.mouse.click(strip["x"] + share * strip["width"], strip["y"] + 20)
    expect(page.locator("#now")).not_to_have_text(before)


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
        page = browser.new_page(viewport={"width": 1360, "height": 860}, device_scale_factor=1.2)
        # The first run compiles.
        page.set_default_timeout(600_000)
        expect.set_options(timeout=600_000)
        page.goto(studio.url)
        for number, (name, start, end) in enumerate(PARTS, 1):
            page.locator(".tile").get_by_title(name, exact=True).click()
            page.wait_for_selector("#filmstrip.drawn")
            for share, button in [(start, "#mark-in"), (end, "#mark-out")]:
                go_to(page, share)
                page.click(button)
            page.click("#add-part")
            expect(page.locator("#parts li")).to_have_count(number)
            page.click("#back")
        page.locator("#parts .open").first.click()
        page.select_option("#shape", "1:1")
        page.locator("#views").get_by_text("Compare").click()
        page.wait_for_selector("#filmstrip.drawn")
        go_to(page, 0.42)
        expect(page.locator("#toast")).to_have_css("opacity", "0")
        expect(page.locator("#banner")).to_be_hidden()
        page.wait_for_selector("#viewer[aria-busy=false]")
        page.screenshot(path=target, quality=86)
    print(target)


if __name__ == "__main__":
    main()
