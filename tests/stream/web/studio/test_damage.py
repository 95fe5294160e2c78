"""The studio finds the damage that a whole decoding finds, and accuses no sound file."""

import pytest

from support.ffmpeg_tools import H264, make, needs_ffmpeg
from unhaze.media.reading.video_file import VideoFile
from unhaze.web.studio import damage

pytestmark = needs_ffmpeg

NOISY = "-f lavfi -i testsrc2=160x120:25:d=8,noise=alls=20:allf=t -f lavfi -i sine=d=8"
KINDS = {
    "clip.mp4": f"{H264} -g 25 -movflags +faststart",
    "clip.mkv": f"{H264} -g 25",
    "clip.ts": f"{H264} -g 25",
    "clip.avi": "-c:v mjpeg -c:a pcm_s16le",
}


@pytest.fixture(scope="module", params=KINDS)
def sound(request, tmp_path_factory):
    return make(tmp_path_factory.mktemp("sound") / request.param, NOISY, KINDS[request.param])


def by_decoding_it_all(path):
    with VideoFile(path) as clip:
        for _ in clip:
            pass
        return clip.warnings()


@pytest.mark.parametrize("harm", ["none", "cut", "zeroed"])
def test_the_verdict_is_that_of_restore(sound, tmp_path, monkeypatch, harm):
    content = sound.read_bytes()
    middle, hole = len(content) * 6 // 10, len(content) // 20
    rest = {"none": content[middle:], "cut": b"", "zeroed": bytes(hole) + content[middle + hole :]}
    (path := tmp_path / sound.name).write_bytes(content[:middle] + rest[harm])
    expected = by_decoding_it_all(path)
    assert bool(expected) == (harm != "none") or sound.suffix in (".ts", ".avi")
    assert list(dict.fromkeys(damage.damage_in(path))) == expected

    monkeypatch.setattr(damage, "_MOST_BYTES_READ_FOR_A_TILE", 0)
    if harm == "none":
        assert not damage._deserves_reading(path) or sound.suffix == ".avi"
    elif expected and (sound.suffix, harm) != (".ts", "cut"):
        assert damage._deserves_reading(path)


def test_black_frames_that_are_stored_as_zeros_are_no_damage(tmp_path):
    black = make(
        tmp_path / "black.avi", "-f lavfi -i color=black:64x48:d=1 -c:v rawvideo -pix_fmt bgr24"
    )
    assert bytes(4096) in black.read_bytes()
    assert damage.damage_in(black) == []
