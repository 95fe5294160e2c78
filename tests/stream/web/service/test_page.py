"""The page of all cameras, and each camera's console under it."""

import json
from contextlib import ExitStack, closing

import pytest

from support.console_rig import TOKEN, pixels
from support.live_peers import HOST, SIZE, RtpSender, free_port, wait_for
from support.service_rig import ServiceRig, metrics_at


@pytest.fixture
def serve(tmp_path, limits, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def serve(host=HOST):
            senders = {
                name: stack.enter_context(RtpSender(free_port())) for name in ("quay", "gate")
            }
            cameras = {name: f"udp://{HOST}:{each.port}" for name, each in senders.items()}
            rig = stack.enter_context(closing(ServiceRig(tmp_path, host, **cameras)))
            rig.senders, rig.cameras = senders, cameras
            rig.wait_until("live", *cameras)
            return rig

        yield serve


def test_the_consoles_routes_work_on_one_camera_alone(serve, tmp_path):
    rig = serve()
    code, answer = rig.ask("/cameras/quay/api/settings", "POST", {"strength": 0.5})
    assert (code, json.loads(answer)["settings"]["strength"]) == (200, 0.5)
    assert json.loads(rig.ask("/cameras/gate/api/status")[1])["settings"]["strength"] == 1
    assert pixels(rig.ask("/cameras/gate/api/snapshot.png")[1]).shape == (*SIZE[::-1], 3)
    saved = json.loads(rig.ask("/cameras/gate/api/snapshot", "POST")[1])["file"]
    assert saved.startswith("gate-") and (tmp_path / saved).exists()
    assert rig.ask("/cameras/quay")[0] == 302 and rig.ask("/cameras/none/api/status")[0] == 404
    assert rig.ask("/health", headers={"Host": "other.example"})[0] == 403
    assert (
        rig.ask("/cameras/quay/api/bypass", "POST", headers={"Origin": "http://a.example"})[0]
        == 403
    )
    metrics = metrics_at(rig.port, "/cameras/quay/metrics")
    assert metrics["unhaze_frames_total", "quay"] > 0 and ("unhaze_signal", "gate") not in metrics
    wait_for(lambda: rig.session("gate").status().is_resting)


@pytest.mark.parametrize("host", [HOST, "0.0.0.0"])
def test_a_tile_is_live_and_leads_to_its_console_and_back(serve, new_page, host):
    from playwright.sync_api import expect

    rig = serve(host)
    page = new_page(rig.port)
    page.goto(f"http://{HOST}:{rig.port}/" + f"?token={TOKEN}" * (host != HOST))
    expect(page.locator("#summary")).to_have_text("2 cameras, all well")
    expect(page.locator("h2")).to_have_text(["quay", "gate"])
    expect(page.locator(".haze b").first).to_contain_text("%")
    canvas = page.locator("canvas").first
    expect(canvas).to_have_attribute("width", str(SIZE[0]))
    first = canvas.evaluate("it => it.toDataURL()")
    wait_for(lambda: canvas.evaluate("it => it.toDataURL()") != first)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text("gate")
    expect(page.locator("#signal")).to_have_text("Live")
    rig.apply(**{**rig.cameras, "gate": {"source": rig.cameras["gate"], "strength": 0.5}})
    expect(page.locator("#strength")).to_have_value("0.5")
    page.get_by_role("link", name="All cameras").click()
    expect(page.locator("#summary")).to_have_text("2 cameras, all well")


def test_the_page_follows_outages_reloads_and_the_servers_end(serve, new_page, limits):
    from playwright.sync_api import expect

    rig = serve()
    page = new_page(rig.port)
    page.goto(f"http://{HOST}:{rig.port}/")
    rig.senders["gate"].stop()
    limits.enforce("signal")
    expect(page.locator(".alarm").last).to_have_text("Signal lost")
    expect(page.locator(".haze b").last).to_have_text("–")
    limits.lift("signal")
    rig.apply(pier=rig.cameras["gate"], quay=rig.cameras["quay"])
    expect(page.locator("h2")).to_have_text(["pier", "quay"])
    expect(page.locator("#summary")).to_have_text("1 of 2 cameras needs attention")
    rig.page.close()
    expect(page.locator(".state")).to_have_text(["Offline", "Offline"])
