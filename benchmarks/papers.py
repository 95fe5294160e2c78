"""Rerun three results of the papers, and print the tables of docs/papers.md.

    python benchmarks/papers.py FOOTAGE

FOOTAGE holds paired/turbid_milk/{input,truth}/ and single/underwater/. Without it, only the
Motorcycle table is made, as that scene ships with scikit-image.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from brisque import BRISQUE
from motorcycle import photograph_and_depth
from PIL import Image
from skimage.metrics import mean_squared_error

import unhaze
from unhaze.compare.methods import Clahe
from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.media.kinds import stills_in
from unhaze.media.reading.still import read_rgb
from unhaze_kernels import metrics

SIDE = 640
# Gaya et al., Table 1, Motorcycle: SSIM and CIEDE2000.
MOTORCYCLE = {
    "prior-fusion": "0.66 / 22.33",
    "clahe": "0.76 / 13.03",
    "dark-channel": "0.82 / 13.71",
}
# Ueki and Ikehara, Table I: UIQM, BRISQUE and entropy. ambient-differential stands in for GDCP.
TABLE_I = {
    "weighted-prior": "3.35 / 24.4 / 7.74",
    "ambient-differential": "2.22 / 26.6 / 7.31",
    "dark-channel": "1.84 / 27.6 / 7.17",
}


def read(path):
    picture = Image.fromarray(read_rgb(path))
    picture.thumbnail((SIDE, SIDE), Image.Resampling.BOX, reducing_gap=None)
    return np.asarray(picture)


def restored(picture, name, exact):
    if name == "input":
        return picture
    if name == "clahe":
        return Clahe().process(picture, 0)
    return unhaze.restore(picture, name, exact=exact)


def print_table(title, headings, rows):
    print(f"\n{title}\n")
    for cells in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)


def beside_the_paper(title, printed, measure):
    rows = [
        [f"`{name}`", printed.get(name, "–"), measure(name, exact=True), measure(name, exact=False)]
        for name in (*printed, "input")
    ]
    print_table(title, ["", "Paper", "Reference", "Fast"], rows)


def motorcycle():
    truth, depth = photograph_and_depth()
    transmission = np.exp(-(depth - depth.min()) / np.ptp(depth))[..., None]
    hazy = np.rint(truth * transmission + 255 * (1 - transmission)).astype(np.uint8)

    def measure(name, exact):
        result = restored(hazy, name, exact)
        return f"{metrics.ssim(result, truth):.2f} / {metrics.ciede2000(result, truth):.2f}"

    beside_the_paper("Motorcycle: SSIM / CIEDE2000", MOTORCYCLE, measure)


def turbid_results(turbid):
    engine = Engine(Settings("prior-fusion", exact=True))
    return {
        "`input`": turbid,
        "`prior-fusion`": engine.process_array(turbid, None),
        "`prior-fusion`, fast": restored(turbid, "prior-fusion", exact=False),
        "`dark-channel`, (a) the same light": unhaze.restore(
            turbid, "dark-channel", exact=True, ambient_light=engine.estimate.ambient_light
        ),
        "`dark-channel`, (b) its own light": restored(turbid, "dark-channel", exact=True),
    }


def turbidity(folder):
    paths = stills_in(folder / "input")
    plain, matched = {}, {}
    for path in paths:
        truth = read(folder / "truth" / path.name) / 255
        for name, result in turbid_results(read(path)).items():
            plain.setdefault(name, []).append(mean_squared_error(result / 255, truth))
            scaled = result * (truth.mean(axis=(0, 1)) / result.mean(axis=(0, 1)))
            matched.setdefault(name, []).append(mean_squared_error(scaled.clip(0, 1), truth))
    for title, errors in (("as restored", plain), ("with the truth's mean colour", matched)):
        print_table(
            f"TURBID, {title}: mean squared error on 0..1, times 1000",
            ["Picture", *(path.stem for path in paths), "Mean"],
            [
                [name, *(f"{1000 * error:.1f}" for error in (*row, np.mean(row)))]
                for name, row in errors.items()
            ],
        )


def uiqm_over_channels(picture):
    """A widespread variant, whose contrast term takes a block's range over all three channels."""
    parts = metrics.uicm(picture), metrics.uism(picture), metrics.uiconm(picture)
    return np.dot(metrics.UIQM_WEIGHTS, parts)


class Brisque(BRISQUE):
    def scale_features(self, features):
        """Some come as arrays of one value, which NumPy 2.4 no longer takes for numbers."""
        return super().scale_features(np.hstack(features))


def underwater_order(folder):
    pictures = [read(path) for path in stills_in(folder)]
    figures = metrics.uiqm, uiqm_over_channels, Brisque().score, metrics.entropy

    def measure(name, exact):
        results = (restored(picture, name, exact) for picture in pictures)
        scores = [[figure(result) for figure in figures] for result in results]
        return "{:.2f} ({:.2f}) / {:.1f} / {:.2f}".format(*np.mean(scores, axis=0))

    title = f"{len(pictures)} underwater stills: UIQM (over channels) / BRISQUE / entropy"
    beside_the_paper(title, TABLE_I, measure)


def main():
    parser = argparse.ArgumentParser(description="Rerun three results of the papers.")
    parser.add_argument("footage", type=Path, nargs="?")
    footage = parser.parse_args().footage
    motorcycle()
    if footage:
        turbidity(footage / "paired/turbid_milk")
        underwater_order(footage / "single/underwater")


if __name__ == "__main__":
    try:
        main()
    except unhaze.UnhazeError as error:
        sys.exit(str(error))
