"""What a person does in a page, mostly the studio's."""

from base64 import b64decode

import pytest

from support.console_rig import pixels

expect = pytest.importorskip("playwright.sync_api").expect

_READ_CANVAS = """(source) => {
    const copy = document.createElement("canvas");
    Object.assign(copy, {width: source.width, height: source.height});
    copy.getContext("2d").drawImage(source, 0, 0);
    return copy.toDataURL().split(",")[1];
}"""
# Puts a meter beside the loudspeaker.
_LISTEN = """() => {
    const connect = AudioNode.prototype.connect;
    window.loudest = 0;
    AudioNode.prototype.connect = function (target) {
        if (target instanceof AudioDestinationNode) {
            const meter = this.context.createScriptProcessor(1024, 1, 1);
            meter.onaudioprocess = ({inputBuffer}) =>
                (loudest = Math.max(loudest, ...inputBuffer.getChannelData(0)));
            connect.call(connect.call(this, (window.meter = meter)), target);
        }
        return connect.call(this, target);
    };
}"""


def listen(page):
    """Call it before anything plays. Its result gives the highest level since it was last asked."""
    page.evaluate(_LISTEN)
    return lambda: page.evaluate("[loudest, (loudest = 0)][0]")


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_text(name, exact=True))


def shown(page, side="after"):
    expect(page.locator("#viewer")).to_have_attribute("aria-busy", "false")
    return pixels(b64decode(page.locator(f"#{side}").evaluate(_READ_CANVAS))).astype(int)


def open_file(page, name):
    tile(page, name).get_by_role("button").click()
    expect(page.locator("#file-name")).to_have_text(name)
    return shown(page)


def place(page, selector, across, down=0.5):
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def click_in_a_row(page, count):
    """Click where the pointer is, as the `count`-th click of a double or triple click."""
    # Playwright cannot tell Firefox the count, so the page's events are made to show it.
    is_firefox = page.context.browser.browser_type.name != "chromium"
    if is_firefox:
        page.evaluate(
            "value => void Object.defineProperty("
            "MouseEvent.prototype, 'detail', { value, configurable: true })",
            count,
        )
    page.mouse.down(click_count=count)
    page.mouse.up(click_count=count)
    if is_firefox:
        if count == 2:
            page.locator(":hover").last.dispatch_event("dblclick")
        page.evaluate("delete MouseEvent.prototype.detail")


def double_click(page, target, between=lambda: None, across=0.5):
    """As a hand does it: the page has time to change under the pointer between the two clicks."""
    box = target.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)
    click_in_a_row(page, 1)
    between()
    click_in_a_row(page, 2)
