"""Training on pictures that the tests make, and the product's agreement with PyTorch."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage import data

import unhaze
from support import scenes
from support.networks import random_arrays, write_weights
from unhaze.engine.arrays import as_picture
from unhaze_kernels.estimate import NoMemory, finished, next_part
from unhaze_kernels.methods import auto
from unhaze_kernels.methods.auto import classifier
from unhaze_kernels.methods.auto.weights import SHIPPED, parse_weights, read_weights
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.render.thumbnail import shrink

torch = pytest.importorskip("torch")

from training.classifier import Classifier  # noqa: E402
from training.model import Auto  # noqa: E402

from training import lessons, one_colour, pictures, planes, recipes, samples, teacher  # noqa: E402

ROOT = Path(__file__).parents[2]


def save(path, picture):
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), picture[..., ::-1])


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "pictures"
    for name in ("astronaut", "coffee"):
        save(folder / "clear" / "photographs" / f"{name}.jpg", getattr(data, name)())
    save(folder / "clear" / "photographs" / "stars.jpg", data.hubble_deep_field())
    for family, seen in [
        ("lake", scenes.veiled(scenes.GREEN_WATER)),
        ("road", scenes.veiled()),
        ("cellar", scenes.clear() // 8),
    ]:
        save(folder / "paired" / family / "input" / "1.png", seen)
        save(folder / "paired" / family / "truth" / "1.jpg", scenes.clear())
    return folder


def train(*arguments):
    command = [sys.executable, "-m", "training", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("seed", [None, 0, 1], ids=["shipped", "random", "other random"])
def test_the_kernels_agree_with_pytorch(tmp_path, seed, monkeypatch):
    # Training leaves out these three.
    monkeypatch.setattr(auto.network, "BOLDNESS", 1)
    monkeypatch.setattr(auto, "lift_for_foreground", lambda *_: 0.0)
    monkeypatch.setattr(auto.casts, "colour_to_keep", lambda *_: 1)
    path = SHIPPED if seed is None else write_weights(tmp_path / "own.npz", random_arrays(seed))
    model = Auto()
    model.load(read_weights(path.read_bytes()).layers)
    for picture in (scenes.veiled(scenes.GREEN_WATER), scenes.veiled(), scenes.clear() // 6):
        thumbnail = shrink(as_picture(cv2.resize(picture, (640, 640)), bgr=False))
        seen = np.rint(thumbnail.mean[:, :128, :128] * 255).astype(np.uint8)
        # The very same floats for both: a cell's variance magnifies their last digits.
        mean = seen * np.float32(1 / 255)
        exact = replace(thumbnail, mean=mean, luma=planes.luma(mean))
        ours = auto.estimate(exact, NoMemory(), None, parse_weights(path.read_bytes()))
        fields = {name: torch.tensor(each)[None] for name, each in samples.measured(seen).items()}
        with torch.no_grad():
            theirs = model(samples.Samples(**dict.fromkeys(samples.Samples._fields) | fields))
        shaded = shade_plainly(ours.look, exact.mean[:, ::2, ::2])
        assert abs(shaded - theirs.picture[0].numpy()).max() < 1 / 255
        assert ours.look.maps[5].mean() == pytest.approx(
            theirs.transmission.mean().item(), abs=0.005
        )
        assert ours.haze == pytest.approx(theirs.haze.sigmoid().item(), abs=0.005)
        assert ours.light == pytest.approx(theirs.light[0].numpy(), abs=0.002)


def test_the_classifier_agrees_with_pytorch_once_its_norms_are_folded_in():
    torch.manual_seed(0)
    model, random = Classifier(), np.random.default_rng(0)
    slope = np.linspace(0.5, 1, 90, dtype=np.float32)[:, None] * np.linspace(0.8, 1, 160, dtype="f")
    colours = [slope * random.random((3, 90, 160), np.float32) ** power for power in (0.3, 1, 3, 6)]
    given = torch.from_numpy(np.stack([classifier.views_of(colour)[0][1] for colour in colours]))
    with torch.no_grad():
        for _ in range(30):
            model(given)
        expected = model.eval()(given)[:, 0].numpy()
        layers = {
            name: tuple(map(torch.Tensor.numpy, each)) for name, each in model.layers().items()
        }
        reloaded = Classifier.from_layers(layers)(given)[:, 0].numpy()
    ours = classifier.Classifier(layers)
    found = [finished(partial(next_part, ours.log_odds(colour))) for colour in colours]
    assert np.ptp(expected) > 0.02
    assert found == pytest.approx(expected, abs=1e-4)
    assert reloaded == pytest.approx(expected, abs=1e-3)


def test_a_few_steps_from_nothing_give_weights_that_clear_their_water(folder, tmp_path):
    output, picture = tmp_path / "own.npz", scenes.veiled(scenes.GREEN_WATER)
    scores = []
    for steps in (1, 40):
        result = train(folder, "-o", output, "--steps", steps, "--overwrite")
        assert result.returncode == 0, result.stderr
        scores.append(scenes.psnr(unhaze.restore(picture, weights=output), scenes.clear()))
    assert scores[1] > scores[0] + 2


def test_the_same_command_gives_the_same_weights(folder, tmp_path):
    outputs = [tmp_path / "first.npz", tmp_path / "second.npz"]
    for output in outputs:
        assert train(folder, "-o", output, "--start", "--steps", 13).returncode == 0
    assert outputs[0].read_bytes() == outputs[1].read_bytes()


def test_tuning_starts_from_the_shipped_weights(folder, tmp_path):
    output, picture = tmp_path / "own.npz", scenes.veiled()
    assert train(folder, "-o", output, "--start", "--steps", 2).returncode == 0
    tuned, shipped = (read_weights(path.read_bytes()) for path in (output, SHIPPED))
    assert not np.array_equal(tuned.layers["cells"][0], shipped.layers["cells"][0])
    assert not np.array_equal(tuned.classifier["stem"][0], shipped.classifier["stem"][0])
    assert scenes.psnr(unhaze.restore(picture, weights=output), unhaze.restore(picture)) > 35


def test_every_kind_of_lesson_is_sound(folder):
    shelves, _ = pictures.read_folder(folder)
    for kind in lessons.CLASSIFIER_KINDS.values():
        shelves.setdefault(kind.shelf, shelves["day" if kind.is_clear else "paired haze"])
    random = np.random.default_rng(0)
    for name, kind in lessons.KINDS.items():
        batch = samples.joined_samples(
            [samples.make_samples(name, shelves, random) for _ in range(4)]
        )
        assert all(field.isfinite().all() for field in batch), name
        assert torch.equal(batch.seen, batch.wanted) == kind.is_clear, name
    for name in lessons.CLASSIFIER_KINDS.keys() - lessons.KINDS.keys():
        lesson = lessons.give(name, shelves, np.random.default_rng(0), with_target=False)
        assert np.isfinite(lesson.seen).all(), name
        assert (lesson.need == 0) == lessons.CLASSIFIER_KINDS[name].is_clear, name


@pytest.mark.parametrize(
    ("paint", "parts"),
    [((60, 150, 30), 5), ((230, 130, 40), 5), ((30, 90, 200), 0), ((99,) * 3, 0)],
)
def test_one_strong_colour_makes_a_lesson_unless_it_could_be_water(paint, parts):
    picture = scenes.to_bytes((0.6 + scenes.grey(scenes.clear())[..., None] / 640) * paint / 255)
    assert len(one_colour.filled_parts(picture)) == parts


def test_pictures_are_shelved_by_what_they_show_and_some_are_held_out(folder):
    save(folder / "clear" / "photographs" / "misty.jpg", scenes.veiled())
    for index in range(40):
        save(folder / "clear" / "more" / f"{index}.png", scenes.clear()[index:])
    shelves, held_out = pictures.read_folder(folder)
    assert set(shelves) - {"outdoor", "one colour"} == {
        "clear truth",
        "day",
        "night",
        "paired dim",
        "paired haze",
        "paired water",
    }
    assert len(shelves["day"]) + len(held_out["day"]) == 42
    assert 0 < len(held_out["day"]) < 10


@pytest.mark.parametrize(
    ("medium", "light"), [("fog", scenes.FOG), ("sand", scenes.SAND), ("water", scenes.GREEN_WATER)]
)
def test_the_target_for_a_real_picture_is_nearer_its_truth(medium, light):
    picture = scenes.veiled(light)
    target = recipes.target_for(picture, medium)
    assert scenes.psnr(target, scenes.clear()) > scenes.psnr(picture, scenes.clear()) + 3
    assert scenes.contrast(target) > 2 * scenes.contrast(picture)


def test_the_teacher_finds_the_misty_pictures_among_the_clear_ones():
    photographs = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), scenes.clear()]
    parts = [
        cv2.resize(each[at:, at:], scenes.SHAPE[::-1]) for each in photographs for at in (0, 40, 80)
    ]
    veiled = [scenes.veiled(density=1.5, scene=each / 255) for each in parts]
    try:
        chances = teacher.chance_of_veil(parts[3:], veiled[3:], [parts[0], veiled[0]])
    except OSError as error:
        pytest.skip(str(error))
    assert chances[-2] < 0.5 < chances[-1]


def test_weights_of_version_1_cannot_be_tuned_and_it_says_so(folder, tmp_path):
    result = train(
        folder, "-o", tmp_path / "own.npz", "--start", ROOT / "tests/samples/weights-1.npz"
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "restores but can no longer be tuned" in result.stderr


def test_bad_input_gets_one_line_and_nothing_is_lost(folder, tmp_path):
    output = tmp_path / "own.npz"
    (folder / "clear" / "broken.jpg").write_text("not a picture")
    for arguments, cause in [
        ([tmp_path / "missing", "-o", output], "no usable pictures"),
        ([folder, "-o", output], "broken.jpg is not a picture"),
        ([folder, "-o", folder / "clear" / "broken.jpg"], "exists"),
    ]:
        result = train(*arguments)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert cause in result.stderr
    assert not output.exists()
