import json
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import unhaze
from support.ffmpeg_tools import make, needs_ffmpeg, pictures, restore
from support.restore_command import run_restore
from unhaze import UnhazeError
from unhaze.cli.app import build_app

SAMPLE = Path(__file__).parents[2] / "samples" / "settings-1.json"
IN_SAMPLE = {
    "method": "dark-channel",
    "strength": 0.8,
    "ambient_light": (0.7, 0.75, 0.8),
    "denoise": 0.5,
    "warmth": 0.25,
    "saturation": -0.1,
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_is_read_however_an_editor_saved_it(tmp_path, encoding):
    path = tmp_path / "mine.json"
    path.write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert unhaze.read_settings(path) == IN_SAMPLE


def test_a_value_whose_meaning_is_plain_is_taken(tmp_path):
    path = tmp_path / "mine.json"
    typed = {"version": "1", "method": " AUTO ", "view": "Split", "strength": "0.8", "tint": " -.5"}
    more = {"ambient_light": ["0.1", 0.5, "1"], "exact": "False", "threads": "2"}
    path.write_text(json.dumps(typed | more))
    assert unhaze.read_settings(path) == {
        "method": "auto",
        "view": "split",
        "strength": 0.8,
        "tint": -0.5,
        "ambient_light": (0.1, 0.5, 1),
        "exact": False,
        "threads": 2,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"warmht": 1}', "unknown setting 'warmht': did you mean warmth?"),
        (b'{"Ambient-Light": null}', "did you mean ambient_light?"),
        (b'{"crf": 20}', "unknown setting 'crf': choose from method, "),
        (b'{"warmth": "0,5"}', "warmth must be a number from -1 to 1, not '0,5'"),
        (b'{"strength": NaN}', "strength must be a number"),
        (b'{"strength": "nan"}', "strength must be a number"),
        (b'{"strength": "3"}', "strength must be a number from 0 to 2, not 3"),
        (b'{"threads": "1.5"}', "threads must be a whole number"),
        (b'{"strength": null}', "strength must be a number"),
        (b'{"exact": "no"}', "exact must be true or false"),
        (b'{"exact": [false]}', "exact must be true or false"),
        (b'{"threads": true}', "threads must be a whole number"),
        (b'{"tint": 0, "tint": 1}', "'tint' is given more than once"),
        (b'{"version": 2, "glow": 1}', "version must be 1, not 2; a newer unhaze may read it"),
        (b'{\n"tint": 0,5}', "is not JSON at line 2, column 11, near '{ \"tint\": 0,5}'"),
        (b"[]", "must be one object"),
        (b" \n", "is empty"),
        (b'{"method": "caf\xe9"}', "is not text in UTF-8"),
        pytest.param(b"[" * 100_000, "too deep", id="deep"),
        pytest.param(b'{"method": "%s"}' % (b"x" * 9999), "unknown method 'xxx", id="long"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(tmp_path, content, cause):
    path = tmp_path / "mine.json"
    path.write_bytes(content)
    with pytest.raises(UnhazeError) as raised:
        unhaze.read_settings(path)
    line = str(raised.value).removeprefix(f"{path}: ")
    assert cause in line
    assert len(line.splitlines()[0]) == len(line) < 250


@needs_ffmpeg
def test_flags_override_the_file_even_with_their_defaults(tmp_path, capsys):
    clip, result = make(tmp_path / "dive.mp4"), tmp_path / "result.mp4"
    flags = ["--warmth", "0", "--contrast", "-0.5"]
    assert run_restore(capsys, clip, "-o", result, "--settings", SAMPLE, *flags).code == 0
    expected = restore(clip, "expected.mp4", **IN_SAMPLE | {"warmth": 0, "contrast": -0.5})
    assert np.array_equal(pictures(result), pictures(expected))


def test_live_reads_the_file_and_names_what_it_cannot_use(tmp_path):
    path = tmp_path / "mine.json"
    path.write_text('{"method": "dark-channel", "exact": true}')
    with pytest.raises(UnhazeError, match="`unhaze live` cannot use exact"):
        get_command(build_app())(
            ["live", "none.mp4", "--settings", str(path)], standalone_mode=False
        )
