"""What a camera adds: noise, compression, burnt-in text, and no colour at all."""

import cv2
import numpy as np

from training.media import Lesson
from training.planes import (
    ACROSS,
    DOWN,
    HEIGHT,
    WIDTH,
    Array,
    Random,
    between,
    fade,
    luma,
    mix,
    to_bytes,
    to_planes,
)


def in_grey(lesson: Lesson) -> Lesson:
    seen, wanted = (luma(each)[None].repeat(3, axis=0) for each in (lesson.seen, lesson.wanted))
    return Lesson(seen, wanted, lesson.transmission, need=lesson.need)


def filmed(lesson: Lesson, random: Random, is_clear: bool) -> Lesson:
    """A clear picture should keep its flaws; any other should not have them magnified."""
    seen, wanted = lesson.seen, lesson.wanted
    if random.random() < 0.4:
        # Shrinking to the thumbnail has averaged most of a camera's noise away.
        grain = random.standard_normal((HEIGHT, WIDTH), np.float32)
        seen = seen + grain * (between(random, 0.3, 1.6) / 255)
    if random.random() < 0.15:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(70, 96))]
        _, content = cv2.imencode(".jpg", to_bytes(seen[::-1]).transpose(1, 2, 0), quality)
        seen = to_planes(cv2.imdecode(content, cv2.IMREAD_COLOR))[::-1]
    lesson.seen, lesson.wanted = seen, seen if is_clear else wanted
    return lesson


def with_overlay(seen: Array, wanted: Array, random: Random) -> tuple[Array, Array]:
    """With burnt-in text or a small lamp. `wanted` has every other pixel."""
    mask, ink = _text(random), random.uniform(0.8, 1)
    if random.random() < 0.25:
        reach = np.hypot((ACROSS - random.random()) * WIDTH, (DOWN - random.random()) * HEIGHT)
        mask, ink = fade(reach - random.uniform(2, 8), 1, 0), 1
    return mix(seen, ink, mask), mix(wanted, ink, mask[::2, ::2])


def _text(random: Random) -> Array:
    canvas = np.zeros((2 * HEIGHT, 2 * WIDTH), np.uint8)
    for _ in range(random.integers(1, 4)):
        words = "".join(random.choice(list("0123456789:.- DEPTHm"), random.integers(6, 30)))
        top = random.integers(8, 30) if random.random() < 0.5 else random.integers(220, 252)
        place, size = (int(random.integers(0, 200)), int(top)), random.uniform(0.25, 0.6)
        font, stroke = cv2.FONT_HERSHEY_SIMPLEX, int(random.integers(1, 3))
        cv2.putText(canvas, words, place, font, size, (255,), stroke, cv2.LINE_AA)
    return cv2.resize(canvas, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) / np.float32(255)
