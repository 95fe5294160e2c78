"""A service's file: what it means, and how its mistakes are told."""

import os
import socket
from pathlib import Path

import pytest

from support.live_peers import HOST, free_port, write_clip
from unhaze.cli.app import build_app
from unhaze.cli.serve.camera_keys import CAMERA_KEYS
from unhaze.cli.serve.secrets import Secrets
from unhaze.cli.serve.service_file import read_service_file
from unhaze.errors import UnhazeError
from unhaze.live.sinks.retention import Keep
from unhaze.media.sizes import Bounds

SAMPLE = (Path(__file__).parents[3] / "samples" / "service-1.toml").read_text()
PASSWORD = "hunter2 p@ss/#?%41"
CAMERA = '[cameras.a]\nsource = "rtsp://camera.example/a"\n'
RECORDING = CAMERA + 'record_raw = "a/"\n'


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("QUAY_PASSWORD", PASSWORD)
    monkeypatch.delenv("UNHAZE_TOKEN", raising=False)

    def read(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return read_service_file(tmp_path / "a.toml", Secrets())

    return read


def test_a_file_of_version_1_is_read_and_nothing_is_made(read, tmp_path):
    plan = read(SAMPLE)
    quay, gate = plan.cameras
    assert (plan.rtsp, plan.web, plan.token) == ("127.0.0.1:8654", "127.0.0.1:8080", None)
    assert quay.source == "rtsp://admin:hunter2%20p%40ss%2F%23%3F%2541@camera.example/main"
    assert (quay.name, quay.size, quay.sound) == ("quay", Bounds(1280, 720, turns=True), True)
    assert quay.outputs.raw == f"{tmp_path / 'recordings' / 'quay'}{os.sep}"
    assert (quay.outputs.segment, quay.outputs.keep) == (600, Keep(bytes=50e9))
    assert gate.outputs.targets == (str(tmp_path / "gate.mkv"), "rtp://127.0.0.1:5700")
    assert (gate.outputs.segment_seconds, gate.outputs.keep) == (600, Keep(seconds=30 * 86400))
    assert (quay.settings.denoise, gate.settings.denoise, gate.sound) == (1.2, 0.5, False)
    assert (quay.outputs.has_card, gate.outputs.has_card) == (False, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8-sig"),
        (SAMPLE, "utf-16"),
        (SAMPLE.replace("\n", "\r\n"), "utf-8"),
        (SAMPLE.replace("1.2", '"1.2"').replace("true", '"True"').replace("GB", " gb"), "utf-8"),
    ],
    ids=["bom", "utf-16", "crlf", "quoted"],
)
def test_it_means_the_same_as_people_and_windows_save_it(read, text, encoding):
    assert read(text, encoding) == read(SAMPLE)


def test_a_camera_takes_every_option_of_live():
    import typer

    options = {each.name for each in typer.main.get_command(build_app()).commands["live"].params}
    assert options - set(CAMERA_KEYS) == {"settings_file", "verbose"}
    assert "settings" in CAMERA_KEYS


def test_a_default_applies_only_where_it_can_and_can_be_turned_off(read, tmp_path):
    write_clip(tmp_path / "clip.mp4")
    (tmp_path / "warm.json").write_text('{"warmth": 0.5, "tint": 0.5}')
    defaults = '[defaults]\nloop = true\nkeep = "1GB"\nclarity = 1\ntint = 0.1\n'
    clip = '[cameras.b]\nsource = "clip.mp4"\nkeep = false\nsettings = "warm.json"\nwarmth = 0.2'
    a, b = read(f'{defaults}{CAMERA}method = "dark-channel"\n{clip}').cameras
    assert (a.loop, b.loop, b.source) == (False, True, str(tmp_path / "clip.mp4"))
    assert (a.outputs.keep, b.outputs.keep) == (Keep(bytes=1e9), Keep())
    assert (a.settings.tint, b.settings.tint, b.settings.warmth) == (0.1, 0.5, 0.2)


@pytest.mark.parametrize("order", [1, -1])
def test_no_camera_may_record_over_anothers_source(read, tmp_path, order):
    write_clip(tmp_path / "clip.mp4")
    tables = ['[cameras.b]\nsource = "clip.mp4"\n', f'{CAMERA}output = "clip.mp4"\n']
    with pytest.raises(UnhazeError, match="is the input"):
        read("".join(tables[::order]))


def test_a_port_that_the_running_service_holds_is_no_mistake(read):
    with socket.socket(type=socket.SOCK_DGRAM) as held:
        held.bind((HOST, port := free_port()))
        assert read(f'[cameras.a]\nsource = "udp://{HOST}:{port}"').cameras


MISTAKES = [
    ("", "a.toml: cameras: there are none"),
    ("version = 2\n" + CAMERA, "line 1: version: it must be 1, not 2; a newer"),
    ("\nwbe = 80\n" + CAMERA, "line 2: wbe: unknown key; did you mean web?"),
    ("denoise = 1\n" + CAMERA, "line 1: denoise: it belongs under [defaults]"),
    ('rtsp = "everywhere"\n' + CAMERA, "line 1: rtsp: it takes [HOST:]PORT"),
    ('token = "hunter2hunter2hunter2"\n' + CAMERA, "line 1: token: it is too easy"),
    ("[[cameras]]\nname = 'a'", "line 1: cameras: there are none"),
    ("\n[cameras.a]\nloop = true", "line 2: cameras.a: it needs a source"),
    (CAMERA.replace("s.a]", 's."a/b"]'), "line 1: cameras.a/b: a name has"),
    (CAMERA + CAMERA.replace("s.a]", "s.A]"), "line 3: cameras.A: its name differs from a"),
    ("```toml\n" + CAMERA, "line 1: not TOML: invalid statement; delete this line"),
    (CAMERA.replace("= ", "=\xa0"), "line 2: source: not TOML: invalid value; the line has a no-"),
    (CAMERA + CAMERA, "line 3: not TOML: cannot declare"),
    (CAMERA + "size = 720p", "line 3: size: not TOML: expected newline"),
    (CAMERA + 'record_raw = "D:\\video\\"', "line 3: record_raw: not TOML: unescaped"),
    (CAMERA + 'record_raw = "D:\\new/"', "line 3: cameras.a.record_raw: it holds a control"),
    (CAMERA + 'record-raw = "a/"', "line 3: cameras.a.record-raw: unknown key; did you mean"),
    (CAMERA + "# strength = 1\n\nstrength = 3", "line 5: cameras.a.strength: strength must be"),
    (f"[defaults]\nfps = 5\n{CAMERA}fps = 0\n[cameras.b]\nfps = 5", "line 5: cameras.a.fps: fps"),
    ("[defaults]\nsize = 'big'\n" + CAMERA, "line 2: defaults.size: it takes a size"),
    ("[cameras]\n\na = {source = '0', loop = 1}", "line 3: cameras.a.loop: it must be true"),
    (CAMERA + "loop = true", "line 3: cameras.a.loop: only a video file can loop"),
    (CAMERA + "method = 'dark-channel'\nwater = 1", "line 4: cameras.a.water: water can be"),
    (CAMERA + "lock = '@3'", "line 3: cameras.a.lock: a lock at a time alone"),
    (CAMERA + "keep = '1GB'", "line 3: cameras.a.keep: it needs a recording"),
    (RECORDING + "keep = '6m'", "line 4: cameras.a.keep: it cannot tell whether 6m is in"),
    (RECORDING + "keep = 50", "line 4: cameras.a.keep: it takes a size"),
    (RECORDING + "keep = '0d'", "line 4: cameras.a.keep: it takes a size"),
    (RECORDING + "segment = '-1m'", "line 4: cameras.a.segment: it takes a second or more"),
    (CAMERA + "output = [\n'a/',\n'a.avi',\n]", "line 3: cameras.a.output: "),
    ("[defaults]\noutput = 'x.mp4'\n" + CAMERA + "[cameras.b]\nsource = '0'", "output twice"),
    ("[cameras.a]\nsource = 'absent.mp4'", "line 2: cameras.a.source: "),
    ("[cameras.a]\nsource = '-'", "cannot read standard input"),
    ("[cameras.a]\nsource = 'udp://:9'\n[cameras.b]\nsource = 'udp://:9'", "line 4: cameras.b"),
    ("[cameras.a]\nsource = 'rtsp://a:${NO_SUCH}@b'", "line 2: cameras.a.source: the environment"),
    ("[cameras.a]\nsource = 'rtsp://a:${A B}@b'", "write a variable as ${NAME}"),
    ("[cameras.a]\nsource = 'srt://a:hunter2@b'", "a source's URL starts with"),
    ("[cameras.a]\nsource = 'rtsp://a:hunter2@b", "line 2: source: not TOML"),
    (CAMERA + "size = '${QUAY_PASSWORD}'", "not '${QUAY_PASSWORD}'"),
    (CAMERA + "size = 'rtsp://a:hunter2@b'", "not 'rtsp://a:***@b'"),
    (
        "".join(f"[cameras.c{n}]\nsource = '0'\n" for n in range(65)),
        "line 129: cameras.c64: a file",
    ),
    (CAMERA + "#" * 1_000_000, "at most 1 MB"),
    ("a = " + "[" * 5000, "too deep"),
]


@pytest.mark.parametrize(("text", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_is_told_with_its_line_and_key_and_no_secret(read, text, words):
    with pytest.raises(UnhazeError) as raised:
        read(text)
    assert words in str(raised.value)
    assert "hunter2" not in str(raised.value) and "\n" not in str(raised.value)


def test_a_secret_is_hidden_in_every_form_that_it_takes(monkeypatch):
    monkeypatch.setenv("KEY", "s3cr3t/key")
    monkeypatch.setenv("URL", "rtsp://admin:hunter2@camera.example/private")
    secrets = Secrets()
    url = secrets.filled_in("rtsp://${KEY}@camera.example/${KEY}")
    assert url == "rtsp://s3cr3t%2Fkey@camera.example/s3cr3t/key"
    assert secrets.hide(url) == "rtsp://${KEY}@camera.example/${KEY}"
    secrets.filled_in("${URL}")
    assert secrets.hide("rtsp://admin:***@camera.example/private: no answer") == "${URL}: no answer"
