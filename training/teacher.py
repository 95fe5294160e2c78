"""A pretrained network that says which of the clear pictures really are clear.

Collections of ordinary photographs hold misty ones too, and a rule on levels would throw out bare
roads and snow along with them. ResNet-18 (He et al. 2016; weights by Wightman et al. 2021, Apache
2.0) tells them apart far better.
"""

import cv2
import numpy as np
import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from training.planes import Array

MODEL = "timm/resnet18.a1_in1k"
FEWEST_PICTURES = 100
"""With fewer of either kind, it could not learn what to look for."""
_SIDE, _BATCH = 128, 32
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
# Strong, so that it cannot learn the wrong labels by heart.
_DECAY = 0.02


def chance_of_veil(clear: list[Array], veiled: list[Array], others: list[Array]) -> Array:
    """For each of `clear` and then of `others`, by a logistic regression on the first two."""
    features = _features([*clear, *others, *veiled])
    features = (features - features.mean(0)) / (features.std(0) + 1e-3)
    known = torch.cat([features[: len(clear)], features[-len(veiled) :]])
    labels = torch.cat([torch.zeros(len(clear)), torch.ones(len(veiled))])
    line = torch.zeros(features.shape[1] + 1, requires_grad=True)
    solver = torch.optim.LBFGS([line], max_iter=100, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        solver.zero_grad()
        error = functional.binary_cross_entropy_with_logits(known @ line[1:] + line[0], labels)
        total = error + _DECAY * line[1:].square().sum()
        total.backward()  # type: ignore[no-untyped-call]
        return total

    solver.step(loss)  # type: ignore[no-untyped-call]
    return torch.sigmoid(features[: -len(veiled)] @ line[1:] + line[0]).detach().numpy()


def resnet_weights() -> dict[str, Tensor]:
    try:
        return load_file(hf_hub_download(MODEL, "model.safetensors"))
    except Exception as error:  # the hub's client raises many kinds
        raise OSError(f"cannot download {MODEL}, which tells clear from veiled") from error


@torch.no_grad()
def _features(pictures: list[Array]) -> Tensor:
    """The mean of each plane of the first three stages."""
    weights = resnet_weights()

    def layer(planes: Tensor, name: str, norm: str, stride: int = 1) -> Tensor:
        window = weights[f"{name}.weight"]
        planes = functional.conv2d(planes, window, None, stride, window.shape[-1] // 2)
        parts = ("running_mean", "running_var", "weight", "bias")
        mean, variance, gain, bias = (weights[f"{norm}.{part}"] for part in parts)
        return functional.batch_norm(planes, mean, variance, gain, bias)

    def block(planes: Tensor, name: str) -> Tensor:
        halves, inner = f"{name}.downsample.0.weight" in weights, planes
        inner = layer(inner, f"{name}.conv1", f"{name}.bn1", 1 + halves).relu()
        if halves:
            planes = layer(planes, f"{name}.downsample.0", f"{name}.downsample.1", 2)
        return (planes + layer(inner, f"{name}.conv2", f"{name}.bn2")).relu()

    found = []
    for first in range(0, len(pictures), _BATCH):
        batch = pictures[first : first + _BATCH]
        small = np.stack(
            [cv2.resize(each, (_SIDE,) * 2, None, 0, 0, cv2.INTER_AREA) for each in batch]
        )
        planes = torch.from_numpy((small / 255 - _MEAN) / _DEVIATION).float().permute(0, 3, 1, 2)
        planes, means = functional.max_pool2d(layer(planes, "conv1", "bn1", 2).relu(), 3, 2, 1), []
        for stage in (1, 2, 3):
            planes = block(block(planes, f"layer{stage}.0"), f"layer{stage}.1")
            means.append(planes.mean((2, 3)))
        found.append(torch.cat(means, 1))
    return torch.cat(found)
