"""`auto`'s classifier in PyTorch, and its training. It starts from ResNet-18."""

import time
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, max_pool2d

from training.camera import with_overlay
from training.lessons import CLASSIFIER_KINDS, give, possible_kinds
from training.pictures import Shelves
from training.planes import HEIGHT, WIDTH, Array, Random
from training.teacher import resnet_weights
from unhaze_kernels.methods.auto.classifier import HALVING, SHAPES, views_of
from unhaze_kernels.ops.layers import Layer

_BATCH, _WARM_UP_STEPS, _VALIDATION_BATCHES = 40, 40, 25
# So that half of the lessons are clear, and the two large paired sets do not drown the others.
_MORE_CLEAR, _FEWER_PAIRS = 2.4, 0.5
_OVERLAY_SHARE = 0.12
_KIND_WEIGHT = 0.15


class Classifier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.weighted, self.norms = nn.ModuleDict(), nn.ModuleDict()
        for name, (results, sources, *window) in SHAPES.items():
            if window:
                stride, side = 1 + (name in HALVING), window[0]
                self.weighted[name] = nn.Conv2d(
                    sources, results, side, stride, side // 2, bias=False
                )
                self.norms[name] = nn.BatchNorm2d(results)
        features = SHAPES["verdict"][1]
        self.last_norm = nn.BatchNorm1d(features)
        # After the verdict comes a guess at the kind of lesson, which is not saved.
        self.head = nn.Linear(features, 1 + len(CLASSIFIER_KINDS))
        self.head.weight.data *= 0.1

    @classmethod
    def pretrained(cls) -> "Classifier":
        model, theirs = cls(), resnet_weights()
        for name in model.weighted:
            part, _, stage = name.partition("_")
            block = f"layer{stage}.0." if stage else ""
            window, norm = {
                "second": ("conv2", "bn2"),
                "shortcut": ("downsample.0", "downsample.1"),
            }.get(part, ("conv1", "bn1"))
            for module, source in (model.weighted[name], window), (model.norms[name], norm):
                keys = module.state_dict()
                module.load_state_dict({key: theirs[f"{block}{source}.{key}"] for key in keys})
        return model

    @classmethod
    def from_layers(cls, layers: dict[str, Layer]) -> "Classifier":
        """The file has the norms folded in, so these only add the bias, also in training."""
        model = cls().eval()
        values = model.state_dict()
        for name in model.weighted:
            parts = f"weighted.{name}.weight", f"norms.{name}.bias"
            values |= dict(zip(parts, map(torch.from_numpy, layers[name]), strict=True))
        model.load_state_dict(values)
        model.head.weight.data[:1], model.head.bias.data[:1] = map(torch.tensor, layers["verdict"])
        return model

    def forward(self, given: Tensor) -> Tensor:
        def layer(name: str, planes: Tensor) -> Tensor:
            result: Tensor = self.norms[name](self.weighted[name](planes))
            return result

        level = max_pool2d(layer("stem", given.permute(0, 3, 1, 2)).relu(), 3, 2, 1)
        for stage in (1, 2, 3):
            inner = layer(f"second_{stage}", layer(f"first_{stage}", level).relu())
            level = (inner + (layer(f"shortcut_{stage}", level) if stage > 1 else level)).relu()
        outputs: Tensor = self.head(self.last_norm(level.mean((2, 3))))
        return outputs

    @torch.no_grad()
    def layers(self) -> dict[str, tuple[Tensor, Tensor]]:
        """Each one's weights and bias, with its norm folded in."""
        layers = {}
        for name, window in self.weighted.items():
            gain, shift = _as_line(self.norms[name])
            layers[name] = window.get_parameter("weight") * gain[:, None, None, None], shift
        (gain, shift), weight = _as_line(self.last_norm), self.head.weight[:1]
        return layers | {"verdict": (weight * gain, weight @ shift + self.head.bias[:1])}


def _as_line(norm: nn.Module) -> tuple[Tensor, Tensor]:
    values = norm.state_dict()
    gain = values["weight"] / (values["running_var"] + norm.eps).sqrt()
    return gain, values["bias"] - gain * values["running_mean"]


def train_classifier(
    model: Classifier, shelves: Shelves, held_out: Shelves, steps: int, rate: float, seed: int
) -> None:
    began, batches = time.perf_counter(), _batches(shelves, np.random.default_rng(seed))
    model.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    body = [*model.weighted.parameters(), *model.norms.parameters()]
    head = [*model.last_norm.parameters(), *model.head.parameters()]
    adam = torch.optim.AdamW(body, rate, fused=True)
    adam.add_param_group({"params": head, "lr": 3 * rate})
    schedule = torch.optim.lr_scheduler.LambdaLR(
        adam, lambda step: min((step + 1) / _WARM_UP_STEPS, 1, 1.5 * (1 - step / steps))
    )
    for _ in range(steps):
        given, need, kind = next(batches)
        outputs = model(given)
        loss = binary_cross_entropy_with_logits(outputs[:, 0], 0.005 + 0.99 * need)
        adam.zero_grad()
        total = loss + _KIND_WEIGHT * cross_entropy(outputs[:, 1:], kind)
        total.backward()  # type: ignore[no-untyped-call]
        adam.step()
        schedule.step()
    print(f"classifier: {steps} steps, {(time.perf_counter() - began) / 60:.1f} min")
    if possible_kinds(held_out):
        print(f"  held out: {_accuracy(model.eval(), held_out, steps):.1%} right", flush=True)


@torch.no_grad()
def _accuracy(model: Classifier, held_out: Shelves, steps: int) -> float:
    batches, right = _batches(held_out, np.random.default_rng(0)), []
    for _ in range(min(steps, _VALIDATION_BATCHES)):
        given, need, _kind = next(batches)
        right.append((model(given)[:, 0] > 0) == (need > 0.5))
    return torch.cat(right).float().mean().item()


def _batches(shelves: Shelves, random: Random) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    """The inputs, how much each needs correcting, and its kind of lesson."""
    names = possible_kinds(shelves, CLASSIFIER_KINDS)
    shares = np.array([_share(name) for name in names])
    while True:
        drawn = random.choice(names, _BATCH, p=shares / shares.sum())
        lessons = [give(name, shelves, random, with_target=False) for name in drawn]
        yield (
            torch.from_numpy(np.stack([_framed(lesson.seen, random) for lesson in lessons])),
            torch.tensor([float(lesson.need) for lesson in lessons]),
            torch.tensor([list(CLASSIFIER_KINDS).index(name) for name in drawn]),
        )


def _share(name: str) -> float:
    kind = CLASSIFIER_KINDS[name]
    return kind.share * (_MORE_CLEAR if kind.is_clear else _FEWER_PAIRS if "paired" in name else 1)


def _framed(seen: Array, random: Random) -> Array:
    if random.random() < _OVERLAY_SHARE:
        seen = with_overlay(seen, seen[:, ::2, ::2], random)[0]
    width = random.choice([HEIGHT, WIDTH])
    left = random.integers(WIDTH - width + 1)
    return views_of(seen[..., left : left + width].clip(0, 1).astype(np.float32))[0][1]
