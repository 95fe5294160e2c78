"""A file with an engine, which knows whether its picture is yet the one that an export makes.

The engine remembers earlier frames. So after a jump its picture is close at once, but is the
export's only when it has been through all the frames that it would remember.
"""

import math
from dataclasses import replace

from av import VideoFrame

from unhaze.engine.engine import Engine
from unhaze.engine.settings import ADJUSTMENTS, Settings
from unhaze.media.cropping import Crop
from unhaze.media.writing.conformed import Cropper
from unhaze.web.studio.footage import SLACK_SECONDS, open_footage
from unhaze.web.studio.library import Item


def unadjusted(settings: Settings) -> Settings:
    return replace(settings, **dict.fromkeys(ADJUSTMENTS, 0))  # type: ignore[arg-type]


def as_remembered(settings: Settings) -> Settings:
    """Equal for settings that leave the engine with the same memory.

    The adjustments, the clarity and the water's colour come last. But which colours are water is
    followed over time only while that colour is being changed, and is not held.
    """
    follows_water = bool(settings.in_effect("water")) and settings.lock is None
    return replace(unadjusted(settings), clarity=0, water=float(follows_water))


class Preview:
    restored: VideoFrame

    def __init__(self, item: Item, settings: Settings) -> None:
        self.item = item
        self.footage = open_footage(item.checked_path())
        self._engine = Engine(settings)
        self._covers: tuple[float, float] | None = None
        """When the restored frame begins and ends."""
        self._unbroken_since = math.inf
        self.is_draft = False
        """Whether `restored` is only a small copy."""
        self._small: VideoFrame | None = None
        self.cropper: Cropper | None = None

    def set_crop(self, crop: Crop | None) -> None:
        """An export crops first, so its correction is that of the cropped part alone."""
        if crop != (self.cropper and self.cropper.crop):
            geometry, multiple = self.footage.geometry, 2 if self.footage.length else 1
            self.cropper = (
                Cropper(crop, geometry.turn, geometry.pixel_aspect, multiple) if crop else None
            )
            self._covers, self._unbroken_since = None, math.inf

    def source(self) -> VideoFrame:
        """What is restored of the present frame."""
        frame = self.footage.frame()
        return self.cropper.cropped(frame) if self.cropper else frame

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    @property
    def is_exact(self) -> bool:
        is_warm = self.is_warm_for(self.footage.time, self.settings)
        return self._is_restored and is_warm and not self.is_draft

    def is_warm_for(self, seconds: float, settings: Settings) -> bool:
        """Whether stepping on to that time would give the export's picture."""
        remembered_from = max(0, seconds - settings.memory_seconds)
        is_alike = as_remembered(settings) == as_remembered(self.settings)
        return is_alike and self._unbroken_since <= remembered_from + SLACK_SECONDS

    def restore(self, settings: Settings, draft_scale: float | None = None) -> None:
        """Restore the frame on which the footage stands, as cheaply as the change allows.

        With `draft_scale`, a change that needs only a new render is made on a copy of that scale.
        """
        footage, engine, earlier = self.footage, self._engine, self.settings
        if self._is_restored and settings == earlier and (draft_scale or not self.is_draft):
            return
        engine.settings = settings
        now, before = as_remembered(settings), as_remembered(earlier)
        is_alike = now == before
        only_blends = now == replace(before, strength=now.strength, water=now.water)
        if self._is_restored and only_blends:
            self.is_draft = draft_scale is not None
            source = self._shrunk(draft_scale) if draft_scale else self.source()
            self.restored = engine.render_again(source, self.is_draft)
            # The cleaning follows the strength.
            is_cleaned = settings.in_effect("denoise") or settings.despeckle
            if (now.strength != before.strength and is_cleaned) or (
                now.water != before.water and footage.length is not None
            ):
                self._unbroken_since = math.inf
            return
        gap = footage.time - self._covers[1] if self._covers else math.inf
        # Across the few frames that playing drops, the memory keeps the picture steady.
        if not (only_blends and 0 <= gap < 1):
            engine.reset()
            self._unbroken_since = footage.time
        elif gap > 0 or not is_alike or self._unbroken_since == math.inf:
            self._unbroken_since = footage.ends_at
        self._covers, self._small, self.is_draft = None, None, False
        self.restored = engine.process(self.source(), footage.clock_time)
        self._covers = footage.time, footage.ends_at

    def rewind_for(self, seconds: float, settings: Settings) -> None:
        """Go back to where the memory of the frame at that time begins."""
        self.footage.seek(max(0, seconds - settings.memory_seconds))
        self._covers, self._unbroken_since = None, math.inf
        self._engine.settings = settings

    def approach(self, seconds: float, settings: Settings) -> None:
        """Do one frame's work towards that time, after `rewind_for`."""
        if self._is_restored or self.footage.is_before(seconds - settings.memory_seconds):
            self.footage.step()
        if not self.footage.is_before(seconds - settings.memory_seconds):
            self.restore(settings)

    def accept_as_exact(self) -> None:
        """A damaged file may never let a seek go back as far as was asked."""
        self._unbroken_since = min(
            self._unbroken_since, self.footage.time - self.settings.memory_seconds
        )

    def close(self) -> None:
        self.footage.close()

    def _shrunk(self, scale: float) -> VideoFrame:
        frame = self.source()
        width, height = (2 * math.ceil(scale * side / 2) for side in (frame.width, frame.height))
        if self._small is None or self._small.width != width:
            self._small = frame.reformat(width, height, interpolation="AREA")
        return self._small

    @property
    def _is_restored(self) -> bool:
        return self._covers is not None and self._covers[0] == self.footage.time
