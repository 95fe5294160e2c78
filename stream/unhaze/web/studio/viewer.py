"""A page's paused picture. It comes quickly, and is then refined until it is the export's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from av import VideoFrame

from unhaze.engine.lock import Lock
from unhaze.engine.settings import Settings
from unhaze.engine.white import neutralising
from unhaze.errors import UnhazeError
from unhaze.media.atomic_write import written_whole
from unhaze.media.cropping import Crop
from unhaze.media.still import Still
from unhaze.media.writing.still import write_still
from unhaze.references import lock_of
from unhaze.web.pictures import Pixels, colour_around
from unhaze.web.studio.display import Display, Inset, Viewport, jpeg_for_page, message_of
from unhaze.web.studio.library import Item
from unhaze.web.studio.preview import Preview, as_remembered, unadjusted
from unhaze.web.studio.targets import frame_target

_QUALITY = 93
_NEARLY_BLACK, _BURNT_OUT = 0.1, 0.98
_WHAT_TO_PICK = "Pick something white or grey that is neither in shadow nor in glare."
_OF_THE_ESTIMATE = ("ambient_light", "weights", "input_lut")
_LEAST_PIXELS_FOR_DRAFTS = 4_000_000


@dataclass(frozen=True)
class ViewRequest:
    serial: float
    item: Item
    time: float
    settings: Settings
    viewport: Viewport
    crop: Crop | None = None


class Viewer:
    """Used by one thread."""

    def __init__(self) -> None:
        self._display = Display()
        self._shown: tuple[ViewRequest, Preview] | None = None
        self._catching_up: Preview | None = None
        """Catches up from some seconds earlier, and then takes the place of the shown one."""
        self._goal: tuple[float, Settings, Crop | None] | None = None
        self._sides: dict[str, tuple[VideoFrame, object, Pixels]] = {}

    @property
    def is_unsettled(self) -> bool:
        return bool(self._shown and not self._shown[1].is_exact)

    def show(self, request: ViewRequest, is_wanted: Callable[[], bool]) -> Iterator[bytes]:
        """The picture. If that lies far beyond a keyframe, the keyframe stands in for it first."""
        if self._shown and self._shown[1].item == request.item:
            preview = self._shown[1]
        else:
            self.close()
            preview = Preview(request.item, request.settings)
        self._shown = request, preview
        preview.set_crop(request.crop)
        footage, shown_at = preview.footage, preview.footage.time
        if not footage.is_near(request.time):
            footage.seek(request.time)
            is_nearer = request.time - footage.time < abs(request.time - shown_at)
            if is_nearer and not footage.is_near(request.time):
                preview.restore(request.settings)
                yield self.picture(is_placeholder=True)
        footage.step_to(request.time, is_wanted)
        preview.restore(request.settings, self._draft_scale())
        yield self.picture()

    def settle(self) -> bytes | None:
        """Do one frame's work. The last call gives the export's picture."""
        request, preview = self._present()
        seconds, settings = preview.footage.time, request.settings
        if preview.is_draft and preview.is_warm_for(seconds, settings):
            preview.restore(settings)
            return self.picture()
        if preview.footage.length is None:
            preview.rewind_for(seconds, settings)
            preview.restore(settings)
            return self.picture()
        other = self._catching_up = self._catching_up or Preview(preview.item, settings)
        other.set_crop(request.crop)
        goal = seconds, as_remembered(settings), request.crop
        lag = seconds - other.footage.time
        is_on_its_way = 0 <= lag <= settings.memory_seconds and other.is_warm_for(seconds, settings)
        if goal != self._goal and not is_on_its_way:
            other.rewind_for(seconds, settings)
        self._goal = goal
        if other.footage.is_before(seconds):
            other.approach(seconds, settings)
            return None
        other.restore(settings)
        other.accept_as_exact()
        self._shown, self._catching_up, self._goal = (request, other), preview, None
        return self.picture()

    def white_at(self, across: float, down: float) -> dict[str, float]:
        """The warmth and tint that make this place of the shown picture colourless."""
        request, preview = self._present()
        if request.crop:
            size = preview.footage.geometry.size
            left, top, width, height = request.crop.box(*size)
            column, row = request.viewport.pixel_at(size, across, down)
            if not (left <= column <= left + width and top <= row <= top + height):
                raise UnhazeError("That spot is outside the crop. Pick one inside the frame.")
        original = colour_around(self._side("o", preview.footage.frame()), across, down)
        preview.restore(unadjusted(request.settings), self._draft_scale())
        colour = colour_around(self._side("r", preview.restored), across, down)
        preview.restore(request.settings, self._draft_scale())
        # Restoring can lift black or dim white, but cannot bring back an unrecorded colour.
        if min(max(original), max(colour)) < _NEARLY_BLACK:
            raise UnhazeError(f"That spot is too dark to show its colour. {_WHAT_TO_PICK}")
        if max(median(original), min(colour)) > _BURNT_OUT:
            raise UnhazeError(f"That spot is burnt out, so its colour is lost. {_WHAT_TO_PICK}")
        warmth, tint = neutralising(colour)
        return {"warmth": round(warmth, 2), "tint": round(tint, 2)}

    def lock(self) -> Lock:
        """The shown frame's own correction, as `--lock FILE@TIME` takes it."""
        request, preview = self._present()
        if (method := request.settings.method) != "auto":
            raise UnhazeError(f"Only auto can be held, and {method} cannot.")
        kept = {name: getattr(request.settings, name) for name in _OF_THE_ESTIMATE}
        return lock_of([preview.source()], Settings(**kept))

    def save_frame(self, folder: Path) -> Path:
        while self.is_unsettled:
            self.settle()
        _, preview = self._present()
        restored = preview.restored
        geometry = replace(preview.footage.geometry, stored=(restored.width, restored.height))
        pixels = Display().pixels(restored, geometry, geometry.size)
        target = frame_target(preview.item, preview.footage.time, folder)
        with written_whole(target, overwrite=False) as partial:
            write_still(Still(pixels, profile=geometry.profile), partial, "JPEG")
        return target

    def close(self) -> None:
        """Let go of the file, so that its card can be ejected."""
        for preview in (self._shown and self._shown[1], self._catching_up):
            if preview:
                preview.close()
        self._shown = self._catching_up = self._goal = None
        self._sides.clear()

    def _draft_scale(self) -> float | None:
        """None if the whole frame is quick enough for a slider, or is needed."""
        request, preview = self._present()
        geometry = preview.footage.geometry
        if request.viewport.centre or math.prod(geometry.stored) < _LEAST_PIXELS_FOR_DRAFTS:
            return None
        return geometry.inside(request.viewport.box)[0] / geometry.size[0]

    def _present(self) -> tuple[ViewRequest, Preview]:
        if self._shown is None:
            raise UnhazeError("There is no picture yet.")
        return self._shown

    def picture(self, is_placeholder: bool = False) -> bytes:
        request, preview = self._present()
        footage, viewport = preview.footage, request.viewport
        facts = {
            "serial": request.serial,
            "item": preview.item.id,
            "is_exact": preview.is_exact,
            "is_placeholder": is_placeholder,
            "is_zoomed": viewport.centre is not None,
        }
        frames = {"r": preview.restored} | (
            {"o": footage.frame()} if viewport.with_original else {}
        )
        layers = [
            (name, jpeg_for_page(self._side(name, frame), footage.geometry, _QUALITY, "444"))
            for name, frame in frames.items()
        ]
        return message_of(footage.facts() | facts, layers)

    def _side(self, name: str, frame: VideoFrame) -> Pixels:
        """Kept whole, so that panning only cuts it out anew, and a slider redoes only one side."""
        request, preview = self._present()
        geometry, viewport = preview.footage.geometry, request.viewport
        size = geometry.size if viewport.centre else geometry.inside(viewport.box)
        kept, how = self._sides.get(name), (size, viewport.centre is None)
        if kept is None or kept[0] is not frame or kept[1] != how:
            whole, inset = preview.footage.frame(), None
            if name == "r" and preview.cropper:
                inset = Inset(frame, preview.cropper.box_in(whole))
            # At 100% the page draws no frame around the crop.
            is_dimmed = viewport.centre is not None
            pixels = self._display.pixels(
                whole if inset else frame, geometry, size, inset, is_dimmed
            )
            kept = self._sides[name] = frame, how, pixels
        return viewport.cut(kept[2])
