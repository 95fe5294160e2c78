"""Trains the weights of `auto` on a folder of pictures. docs/auto.md describes the folder."""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor

from training.classifier import Classifier, train_classifier
from training.lessons import possible_kinds
from training.loop import Plan, train
from training.model import Auto
from training.pictures import read_folder
from training.teacher import FEWEST_PICTURES
from unhaze_kernels.methods.auto.weights import (
    CLASSIFIER,
    GREATEST_WEIGHT,
    SHIPPED,
    VERSION,
    Weights,
    read_weights,
)

FROM_NOTHING, TUNING = Plan(steps=36_000, rate=0.012), Plan(steps=1_000, rate=0.002)
# The classifier has learnt before, so it takes these shares of the steps and of the rate.
_CLASSIFIER_STEPS, _CLASSIFIER_RATE = 1 / 8, 1 / 12


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="with any of clear/, paired/ and unpaired/")
    add("-o", "--output", type=Path, required=True, help="the weights file to write")
    add("--start", type=Path, nargs="?", const=SHIPPED, help="tune these weights, or unhaze's own")
    add("--steps", type=int, help=f"{FROM_NOTHING.steps}, or {TUNING.steps} with --start")
    add("--rate", type=float, help=f"{FROM_NOTHING.rate}, or {TUNING.rate} with --start")
    add("--seed", type=int, default=0)
    add("--compile", action="store_true", help="a third faster; needs a C++ compiler")
    add("--overwrite", action="store_true", help="replace the output if it exists")
    return parser


def run(given: argparse.Namespace) -> None:
    usual = TUNING if given.start else FROM_NOTHING
    steps = usual.steps if given.steps is None else given.steps
    rate = usual.rate if given.rate is None else given.rate
    if steps < 1 or not 0 < rate <= 0.1 or given.seed < 0:
        raise ValueError("steps must be at least 1, the rate within 0 to 0.1, and the seed from 0")
    if given.output.exists() and not given.overwrite:
        raise ValueError(f"{given.output} exists: choose another name, or add --overwrite")
    if not given.output.absolute().parent.is_dir():
        raise ValueError(f"{given.output.parent}: no such folder")

    start = _read_start(given.start) if given.start else None
    shelves, held_out = read_folder(given.folder)
    if not possible_kinds(shelves):
        raise ValueError(f"{given.folder}: no usable pictures under clear/, paired/ or unpaired/")
    print(", ".join(f"{len(shelf)} {name}" for name, shelf in shelves.items()), flush=True)

    torch.manual_seed(given.seed)
    classifier = None
    if start and start.classifier:
        classifier = Classifier.from_layers(start.classifier)
    elif len(shelves.get("day", [])) >= FEWEST_PICTURES:
        classifier = Classifier.pretrained()
    others = {}
    if classifier:
        plan = math.ceil(steps * _CLASSIFIER_STEPS), rate * _CLASSIFIER_RATE, given.seed
        train_classifier(classifier, shelves, held_out, *plan)
        others = {CLASSIFIER + name: layer for name, layer in classifier.layers().items()}

    torch.manual_seed(given.seed)
    model = Auto()
    if start:
        model.load(start.layers)
    train(
        model,
        shelves,
        held_out,
        Plan(steps, rate, given.seed, given.compile),
        save=lambda: write_weights(given.output, model.layers() | others),
    )


def _read_start(path: Path) -> Weights:
    try:
        weights = read_weights(path.read_bytes())
        if weights.version != VERSION:
            raise ValueError(
                f"has version {weights.version}, which restores but can no longer be tuned"
            )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return weights


def write_weights(path: Path, layers: dict[str, tuple[Tensor, Tensor]]) -> None:
    arrays: dict[str, Any] = {
        f"{name}.{part}": values.detach().clamp(-GREATEST_WEIGHT, GREATEST_WEIGHT).half().numpy()
        for name, layer in layers.items()
        for part, values in zip(("weight", "bias"), layer, strict=True)
    }
    with path.open("wb") as file:
        np.savez(file, version=VERSION, **{name: each.copy("C") for name, each in arrays.items()})


if __name__ == "__main__":
    # The planes are too small for threads to pay.
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.set_flush_denormal(True)
    try:
        run(_parser().parse_args())
    except (OSError, ValueError) as error:
        sys.exit(f"training: {error}")
