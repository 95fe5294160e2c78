"""A studio on a folder of its own, and a client for it."""

import json
import struct
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

from PIL import Image

from support.ffmpeg_tools import H264, make
from support.live_peers import HOST, TIMEOUT, wait_for, write_clip
from support.scenes import BLUE_WATER, veiled
from unhaze.web.studio import Studio

FRAMES, RATE = 60, 30


def fill_card(card):
    """Two seconds of numbered frames with sound, and two photos."""
    (card / "DCIM").mkdir(parents=True)
    silent = write_clip(card.parent / "silent.mp4", FRAMES)
    make(card / "DCIM/dive.mp4", "-i", silent, "-f lavfi -i sine=440:d=2", H264, "-g 12 -crf 12")
    Image.fromarray(veiled()).save(card / "DCIM/fog.jpg", quality=95)
    Image.fromarray(veiled(BLUE_WATER)).save(card / "DCIM/reef.png")
    return card


def layers_of(message):
    layers = {}
    while message:
        name, length = struct.unpack_from(">cI", message)
        layers[name.decode()], message = message[5 : 5 + length], message[5 + length :]
    return layers


class StudioRig:
    def __init__(self, home, paths, host=HOST, settings=None):
        self.out, self.edits = home / "out", home / "edits"
        self.studio = Studio(paths, f"{host}:0", self.edits, self.out, settings, home / "cache")
        link = urlsplit(self.studio.url)
        self.port, (self.token,) = link.port, parse_qs(link.query)["token"]
        self.url = f"http://{HOST}:{self.port}/?token={self.token}"

    def ask(self, path, method="GET", body=None, headers=None):
        connection = HTTPConnection(HOST, self.port, timeout=TIMEOUT)
        sent = {"Connection": "close", "Content-Type": "application/json", **(headers or {})}
        connection.request(method, path, body, sent)
        with connection.getresponse() as response:
            return response.status, response.read()

    def post(self, action, **body):
        return self.ask(f"/page/{self.token}/{action}", "POST", json.dumps(body))

    def do(self, action, **body):
        code, answer = self.post(action, **body)
        assert code == 200, answer
        return json.loads(answer)

    def items(self):
        return {item["name"]: item for item in self.do("gallery")["items"]}

    def id_of(self, name):
        return self.items()[name]["id"]

    def add_part(self, name, **cut):
        return self.do("reel", add=[{"item": self.id_of(name), "edit": cut}])["reel"][-1]["id"]

    def exports(self):
        return json.loads(self.ask(f"/page/{self.token}/status")[1])["exports"]

    def finished_exports(self):
        wait_for(lambda: not self.studio.workspace.exports.pending)
        return self.exports()
