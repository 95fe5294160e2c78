"""A service with its page, in the test's own process and on 127.0.0.1."""

import json
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support.console_rig import TOKEN
from support.live_peers import HOST, TIMEOUT, free_port, wait_for
from unhaze.cli.serve.secrets import Secrets
from unhaze.cli.serve.service_file import read_service_file
from unhaze.live.service.camera import Shared
from unhaze.live.service.service import Service
from unhaze.live.sinks.served import open_server
from unhaze.web.console.routes import Door
from unhaze.web.service import ServicePage


def tables(**cameras):
    """Each camera is its source, or a dictionary of its keys."""
    lines = []
    for name, keys in cameras.items():
        keys = keys if isinstance(keys, dict) else {"source": keys}
        lines += [f"[cameras.{name}]", *(f"{key} = {json.dumps(keys[key])}" for key in keys)]
    return "\n".join([*lines, ""])


def ask(port, path, method="GET", body=None, headers=None):
    connection = HTTPConnection(HOST, port, timeout=TIMEOUT)
    headers = {"Connection": "close", "Content-Type": "application/json", **(headers or {})}
    connection.request(method, path, body and json.dumps(body), headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def metrics_at(port, path="/metrics"):
    """By name and camera."""
    families = text_string_to_metric_families(ask(port, path)[1].decode())
    samples = (sample for family in families for sample in family.samples)
    return {(each.name, each.labels.get("camera")): each.value for each in samples}


class ServiceRig:
    def __init__(self, folder, host=HOST, **cameras):
        self.folder, self.log, self.secrets = folder, [], Secrets()
        self.rtsp, self.port = free_port(), free_port()
        self.server = open_server("rtsp", f"{host}:{self.rtsp}", TOKEN, cameras)
        self.service = Service(Shared(self.log.append, self.server, pytest.fail, pytest.fail))
        self.page = ServicePage(
            Door("web", f"{host}:{self.port}", TOKEN), self.service, self.secrets.hide
        )
        self.apply(**cameras)

    def apply(self, **cameras):
        (self.folder / "cameras.toml").write_text(tables(**cameras))
        self.service.apply(read_service_file(self.folder / "cameras.toml", self.secrets).cameras)

    def health(self, name):
        return self.service.cameras[name].health()

    def wait_until(self, state, *names):
        wait_for(lambda: all(self.health(name).state == state for name in names))

    def session(self, name):
        self.wait_until("live", name)
        return self.service.cameras[name].session

    def ask(self, path, *arguments, **keywords):
        return ask(self.port, path, *arguments, **keywords)

    def close(self):
        self.service.close()
        self.page.close()
        self.server.close()
