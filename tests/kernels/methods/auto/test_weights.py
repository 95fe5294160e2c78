"""`weights`, and the file that it names."""

import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import unhaze
from support import scenes
from support.networks import random_arrays, write_weights
from unhaze_kernels.methods.auto import classifier
from unhaze_kernels.methods.auto.network import WHOLE_CHOICES
from unhaze_kernels.methods.auto.weights import SHIPPED

SAMPLE = Path(__file__).parents[3] / "samples" / "weights-1.npz"
QUARTERS = [103, 103, 89, 111, 105, 88, 132, 142, 127, 115, 115, 97]
QUARTERS_2 = [117, 120, 107, 125, 124, 110, 131, 141, 130, 122, 124, 109]


def test_the_shipped_weights_are_small_and_are_the_default():
    assert SHIPPED.stat().st_size < 4_000_000
    picture = scenes.veiled()
    assert np.array_equal(unhaze.restore(picture, weights=SHIPPED), unhaze.restore(picture))


def quarters_with(weights):
    restored = unhaze.restore(scenes.veiled(scenes.GREEN_WATER), weights=weights, denoise=0)
    return restored.reshape(2, 107, 2, 160, 3).mean(axis=(1, 3)).ravel()


def test_a_file_of_version_1_keeps_its_look():
    """These are the means that it gave with maps of 40 × 32 cells, which are now smoothed."""
    assert quarters_with(SAMPLE) == pytest.approx(QUARTERS, abs=4)


def test_a_file_of_version_2_gives_the_picture_that_it_always_did():
    assert quarters_with(SAMPLE.with_name("weights-2.npz")) == pytest.approx(QUARTERS_2, abs=1)


def test_weights_can_change_between_frames_and_travel_without_their_file(tmp_path):
    path, picture = write_weights(tmp_path / "own.npz", random_arrays(0)), scenes.veiled()
    expected, restorer = (
        unhaze.restore(picture, weights=path, denoise=0),
        unhaze.Restorer(denoise=0),
    )
    assert scenes.psnr(restorer.process(picture), expected) < 30
    restorer.weights = path
    path.unlink()
    assert np.array_equal(restorer.process(picture), expected)
    assert np.array_equal(pickle.loads(pickle.dumps(restorer)).process(picture), expected)


def test_a_published_method_refuses_weights():
    with pytest.raises(unhaze.UnhazeError, match="only with auto"):
        unhaze.restore(scenes.veiled(), "dark-channel", weights=SHIPPED)


@pytest.mark.parametrize("weight", [30, -30])
def test_the_greatest_weights_overflow_nothing_in_the_classifier(tmp_path, weight):
    arrays = random_arrays(0)
    arrays["dense_choices.bias"][WHOLE_CHOICES - 2] = 0
    for name, shape in classifier.SHAPES.items():
        arrays[f"classifier.{name}.weight"] = np.full(shape, 30, np.float16)
        arrays[f"classifier.{name}.bias"] = np.full(shape[0], 30, np.float16)
    arrays["classifier.verdict.weight"][:] = weight
    path, picture = write_weights(tmp_path / "own.npz", arrays), scenes.veiled()
    assert np.array_equal(unhaze.restore(picture, weights=path, denoise=0), picture) == (weight < 0)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_the_file_is_never_run(tmp_path):
    trap = np.array([Touches(tmp_path / "ran")])
    path = write_weights(tmp_path / "own.npz", random_arrays(0) | {"light.bias": trap})
    with pytest.raises(unhaze.UnhazeError, match=r"light\.bias as object"):
        unhaze.Restorer(weights=path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3}, "has version 3, and this unhaze reads 1 and 2"),
        ({"version": "1"}, "has version as"),
        ({"down_half.bias": None}, "has no down_half.bias"),
        ({"classifier.stem.bias": np.zeros(64)}, "has no classifier.stem.weight"),
        ({"down_half.bias": np.zeros(3)}, r"not as numbers \(32,\)"),
        ({"down_half.bias": np.full(32, np.nan)}, "not within ±30"),
        ({"down_half.bias": np.full(32, 1e9)}, "not within ±30"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, changes, cause):
    arrays = {name: each for name, each in (random_arrays(0) | changes).items() if each is not None}
    with pytest.raises(unhaze.UnhazeError, match=rf"own\.npz: .*{cause}"):
        unhaze.Restorer(weights=write_weights(tmp_path / "own.npz", arrays))


def test_a_header_that_asks_for_all_memory_is_refused(tmp_path):
    header = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, layout)
    with zipfile.ZipFile(tmp_path / "own.npz", "w") as archive:
        archive.writestr("version.npy", header.getvalue())
    with pytest.raises(unhaze.UnhazeError, match="has version as"):
        unhaze.Restorer(weights=tmp_path / "own.npz")


def test_a_cut_or_damaged_file_gets_one_line(tmp_path):
    whole, path, random = SAMPLE.read_bytes(), tmp_path / "own.npz", np.random.default_rng(0)
    damaged = [whole[:at] + bytes(300) + whole[at + 300 :] for at in range(0, len(whole), 9973)]
    for content in [b"", b"text", whole[:-30], random.bytes(999), *damaged]:
        path.write_bytes(content)
        with pytest.raises(unhaze.UnhazeError, match=r"^[^\n]*own\.npz: [^\n]*$"):
            unhaze.Restorer(weights=path)
