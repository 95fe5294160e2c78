"""The 16-bit kernels give the same numbers with AVX-512 as without, so a cluster may mix them."""

import hashlib
import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from support.pictures import blank, store
from unhaze_kernels.clean import fine, motion, pyramid, specks
from unhaze_kernels.clean.denoise import denoise
from unhaze_kernels.clean.tolerances import Tolerances
from unhaze_kernels.jit import cpu_features
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.fused import render
from unhaze_kernels.render.picture import YUV420
from unhaze_kernels.simd.words import WIDE, WIDTH

SIZES = [(40, 40), (65, 47), (96, 64), (130, 70), (208, 41), (351, 99)]


def noisy(name, size, random):
    return store(name, random.normal(0.5, 0.03, (*size[::-1], 3)))


def cleaned(source, random):
    """Twice, with each tile's own tolerances and motion, some of it far out of the picture."""
    tiles = fine.tiles_of(source)
    past, target = (fine.FinePlanes.fitting(source) for _ in range(2))
    fine.copy_finely(source, past)
    for _ in range(2):
        most = np.float32([20, 30, 40, 10, 5, 1, 1])[:, None, None, None]
        table = Tolerances(*most * random.random((7, 3, *tiles), np.float32)).table()
        moved = motion.standstill(tiles) + np.float32(random.normal(0, 2, (*tiles, 4)) ** 3)
        denoise(source, past, target, moved, table, 0.8)
        past, target = target, past
    return past.as_picture(source)


def rendered(source, like, random):
    maps = np.float32([2, -0.3, 1.5, 0.1, -0.1, 1])[:, None, None] * random.random((6, 9, 16))
    matrix = np.float32([0.7, -0.6, -0.1, 0, -0.3, -0.6, 0.9, 0])
    look = QuickLook(
        maps=np.float32(maps),
        chroma_matrix=matrix,
        tint=np.float32([-0.05, 0.02]),
        shadow_slope=0.2,
        steepest=6,
        highlight_slope=0.5,
        vivid=0.3,
    )
    render(source, target := blank(like), look, 0.8)
    if like.layout != YUV420:
        return target.visible()
    render(
        source, adjusted := blank(like), look, adjustment=Adjustment.of(0.6, -0.4, 0.5, 0.7, 0.3)
    )
    return target.visible() + adjusted.visible()


def floor_of(source):
    pyramid.fill_levels(source, levels := pyramid.blank_pyramid(source))
    return [specks.Specks(levels[0], fine.tiles_of(source)).lay_floor(levels[0], 5)]


def digests():
    found, random = {}, np.random.default_rng(0)
    for name, size in product(["yuv420", "yuv444", "bgr"], SIZES):
        source = noisy(name, size, random)
        if name == "bgr":
            results = {"render": rendered(source, source, random)}
        else:
            clean = cleaned(source, random)
            results = {"denoise": clean.visible(), "floor": floor_of(source)}
            results["render"] = rendered(clean, source, random)
        for step, planes in results.items():
            assert all(np.ptp(plane) for plane in planes)
            content = b"".join(plane.tobytes() for plane in planes)
            found[f"{step} {name} {size}"] = hashlib.sha256(content).hexdigest()
    return found


@pytest.mark.skipif(WIDE == WIDTH, reason="needs AVX-512")
def test_both_widths_give_the_same_numbers():
    paths = filter(None, [str(Path(__file__).parent.parent), os.environ.get("PYTHONPATH")])
    narrow = {
        "NUMBA_CPU_FEATURES": cpu_features().replace("+avx512", "-avx512"),
        "PYTHONPATH": os.pathsep.join(paths),
    }
    printed = subprocess.check_output([sys.executable, __file__], env=os.environ | narrow)
    assert json.loads(printed) == [WIDTH, digests()]


if __name__ == "__main__":
    print(json.dumps([WIDE, digests()]))
