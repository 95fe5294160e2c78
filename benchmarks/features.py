"""What restoring is worth to photogrammetry: python benchmarks/features.py CLIP... [--colmap]

Counts the SIFT matches between successive stills that survive RANSAC and, with `--colmap`, the
stills that pycolmap joins into one model.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from pathlib import Path

import cv2  # isort: skip
import av
import numpy as np

import unhaze

LONGEST_SIDE = 960
Treatment = Callable[[np.ndarray], np.ndarray]


def clahe(picture: np.ndarray) -> np.ndarray:
    lab = cv2.cvtColor(picture, cv2.COLOR_BGR2Lab)
    lab[..., 0] = cv2.createCLAHE(2.5, (8, 8)).apply(lab[..., 0])
    return cv2.cvtColor(lab, cv2.COLOR_Lab2BGR)


TREATMENTS: dict[str, Treatment] = {
    "raw": lambda picture: picture,
    "CLAHE": clahe,
    "auto": lambda picture: unhaze.restore(picture, bgr=True),
    "auto, then CLAHE": lambda picture: clahe(unhaze.restore(picture, bgr=True)),
    "--clarity 1": lambda picture: unhaze.restore(picture, bgr=True, clarity=1),
}


def stills_of(clip: Path, count: int, step: int) -> Iterator[np.ndarray]:
    with av.open(clip) as container:
        for frame in islice(container.decode(video=0), 0, count * step, step):
            scale = min(LONGEST_SIDE / max(frame.width, frame.height), 1)
            size = round(frame.width * scale), round(frame.height * scale)
            yield frame.reformat(*size, "bgr24", interpolation="AREA").to_ndarray()


def median_matches(stills: list[np.ndarray]) -> float:
    sift, matcher, counts = cv2.SIFT_create(), cv2.BFMatcher(), []
    found = [sift.detectAndCompute(cv2.cvtColor(each, cv2.COLOR_BGR2GRAY), None) for each in stills]
    for (points, looks), (next_points, next_looks) in pairwise(found):
        pairs = (
            matcher.knnMatch(looks, next_looks, 2) if min(len(points), len(next_points)) > 1 else []
        )
        good = [best for best, second in pairs if best.distance < 0.75 * second.distance]
        here = np.float32([points[each.queryIdx].pt for each in good])
        there = np.float32([next_points[each.trainIdx].pt for each in good])
        kept = cv2.findFundamentalMat(here, there, cv2.FM_RANSAC, 1)[1] if len(good) > 14 else None
        counts.append(0 if kept is None else int(kept.sum()))
    return float(np.median(counts))


def cameras_joined(stills: list[np.ndarray]) -> int:
    import pycolmap

    pycolmap.logging.minloglevel = 3
    with tempfile.TemporaryDirectory() as name:
        images, database = Path(name, "images"), Path(name, "database.db")
        images.mkdir()
        for index, still in enumerate(stills):
            cv2.imwrite(str(images / f"{index:04}.png"), still)
        pycolmap.extract_features(database, images, camera_mode=pycolmap.CameraMode.SINGLE)
        pycolmap.match_sequential(database)
        models = pycolmap.incremental_mapping(database, images, name)
        return max((model.num_reg_images() for model in models.values()), default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--stills", type=int, default=30)
    parser.add_argument("--step", type=int, default=5, help="frames from one still to the next")
    parser.add_argument("--colmap", action="store_true", help="needs the colmap extra")
    given = parser.parse_args()
    measures = [median_matches, cameras_joined][: 1 + given.colmap]
    print(f"| Clip | Count | {' | '.join(TREATMENTS)} |\n|---|---|{'--:|' * len(TREATMENTS)}")
    for clip in given.clips:
        raw = list(stills_of(clip, given.stills, given.step))
        treated = [list(map(treatment, raw)) for treatment in TREATMENTS.values()]
        for measure in measures:
            figures = " | ".join(f"{measure(stills):.0f}" for stills in treated)
            print(f"| {clip.stem} | {measure.__name__.replace('_', ' ')} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
