"""The second opinion, with the shipped weights."""

from functools import partial

import cv2
import numpy as np
import pytest
from skimage import data

from support import scenes
from unhaze_kernels.estimate import finished, next_part
from unhaze_kernels.methods.auto.classifier import Classifier
from unhaze_kernels.methods.auto.weights import SHIPPED, read_weights


@pytest.fixture(scope="module")
def log_odds():
    classifier = Classifier(read_weights(SHIPPED.read_bytes()).classifier)

    def of(picture):
        colour = np.ascontiguousarray(picture.transpose(2, 0, 1), np.float32) / 255
        return finished(partial(next_part, classifier.log_odds(colour)))

    return of


def thumbnail(picture):
    return cv2.resize(picture, (160, 106), interpolation=cv2.INTER_AREA)


def test_it_tells_veiled_from_clear(log_odds):
    assert log_odds(thumbnail(data.coffee())) < -1
    for light in (scenes.SAND, scenes.GREEN_WATER, scenes.BLUE_WATER):
        assert log_odds(thumbnail(scenes.veiled(light))) > 1


def test_the_stored_way_up_does_not_matter(log_odds):
    picture = thumbnail(data.rocket())
    found = [log_odds(np.rot90(picture[::order], turns)) for turns in range(4) for order in (1, -1)]
    assert np.ptp(found) < 0.01


def test_it_does_not_jump_when_another_side_becomes_the_brightest(log_odds):
    picture = thumbnail(data.coffee())
    picture = np.hstack([picture, picture[:, ::-1]])[:, ::2]
    picture = np.vstack([picture, picture[::-1]])[::2] * 0.7
    picture[5:20, 10:50] = picture[5:20, 10:50, ::-1]
    y, x = np.mgrid[1:-1:106j, 1:-1:160j][..., None]
    angles = np.radians(np.arange(-10, 55, 0.25))
    found = [log_odds(picture * (1 + 0.3 * (y * np.cos(a) + x * np.sin(a)))) for a in angles]
    assert abs(np.diff(found)).max() < 0.2
