"""What one page looks at. It answers quickly, and then works its way to the export's picture."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from av import VideoFrame

from unhaze.engine.lock import Lock
from unhaze.engine.settings import Settings
from unhaze.engine.white import neutralising
from unhaze.errors import UnhazeError
from unhaze.media.paths import written_whole
from unhaze.media.still import Still
from unhaze.media.writing.still import write_still
from unhaze.references import lock_of
from unhaze.web.pictures import JPEG_QUALITY, Pixels, colour_around, layered
from unhaze.web.studio.display import Display, Size, jpeg_for_page
from unhaze.web.studio.library import Item
from unhaze.web.studio.preview import Preview, as_remembered, unadjusted
from unhaze.web.studio.targets import frame_target

_PAUSED_QUALITY = 93
_LEAST_PIXELS_FOR_DRAFTS = 4_000_000


@dataclass(frozen=True)
class ViewRequest:
    serial: float
    item: Item
    time: float
    settings: Settings
    box: Size
    """The pixels that the page has room for."""
    centre: tuple[float, float] | None
    """Of the part to show at 100%, as shares of the picture. None shows all of it."""
    is_playing: bool
    with_original: bool


class Viewer:
    """Used by one thread."""

    def __init__(self) -> None:
        self._display = Display()
        self._shown: tuple[ViewRequest, Preview] | None = None
        self._catching_up: Preview | None = None
        """Catches up from some seconds earlier, and then takes the place of the shown one."""
        self._goal: tuple[float, Settings] | None = None
        self._sides: dict[str, tuple[VideoFrame, object, Pixels]] = {}

    @property
    def is_unsettled(self) -> bool:
        return bool(self._shown and not (self._shown[0].is_playing or self._shown[1].is_exact))

    def show(self, request: ViewRequest, is_wanted: Callable[[], bool]) -> Iterator[bytes]:
        """The picture. If that lies far beyond a keyframe, the keyframe stands in for it first."""
        if self._shown and self._shown[1].item == request.item:
            preview = self._shown[1]
        else:
            self.close()
            preview = Preview(request.item, request.settings)
        self._shown = request, preview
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
        goal = seconds, as_remembered(settings)
        lag = seconds - other.footage.time
        is_on_its_way = 0 <= lag <= settings.memory_seconds and other.is_warm_for(*goal)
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
        preview.restore(unadjusted(request.settings), self._draft_scale())
        colour = colour_around(self._side("r", preview.restored), across, down)
        preview.restore(request.settings, self._draft_scale())
        warmth, tint = neutralising(colour)
        return {"warmth": round(warmth, 2), "tint": round(tint, 2)}

    def lock(self) -> Lock:
        """The shown frame's own correction, as `--lock FILE@TIME` takes it."""
        request, preview = self._present()
        if (method := request.settings.method) != "auto":
            raise UnhazeError(f"Only auto can be held, and {method} cannot.")
        return lock_of(
            [preview.footage.frame()], Settings(ambient_light=request.settings.ambient_light)
        )

    def save_frame(self, folder: Path) -> Path:
        while self.is_unsettled:
            self.settle()
        _, preview = self._present()
        geometry = preview.footage.geometry
        pixels = Display().pixels(preview.restored, geometry, geometry.size)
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
        if request.centre or math.prod(geometry.stored) < _LEAST_PIXELS_FOR_DRAFTS:
            return None
        return geometry.inside(request.box)[0] / geometry.size[0]

    def _present(self) -> tuple[ViewRequest, Preview]:
        if self._shown is None:
            raise UnhazeError("There is no picture yet.")
        return self._shown

    def picture(self, is_placeholder: bool = False) -> bytes:
        request, preview = self._present()
        footage = preview.footage
        facts = {
            "serial": request.serial,
            "item": preview.item.id,
            "time": footage.time,
            "ends_at": footage.ends_at,
            "is_last": footage.is_last,
            "length": footage.length,
            "size": footage.geometry.size,
            "is_exact": preview.is_exact,
            "is_placeholder": is_placeholder,
            "is_zoomed": request.centre is not None,
        }
        frames = {"r": preview.restored} | ({"o": footage.frame()} if request.with_original else {})
        coding = (JPEG_QUALITY, "420") if request.is_playing else (_PAUSED_QUALITY, "444")
        parts = [
            (name, jpeg_for_page(self._side(name, frame), footage.geometry, *coding))
            for name, frame in frames.items()
        ]
        return layered([("j", json.dumps(facts).encode()), *parts])

    def _side(self, name: str, frame: VideoFrame) -> Pixels:
        """Kept whole, so that panning only cuts it out anew, and a slider redoes only one side."""
        request, preview = self._present()
        geometry = preview.footage.geometry
        how = geometry.size if request.centre else geometry.inside(request.box), request.is_playing
        kept = self._sides.get(name)
        if kept is None or kept[0] is not frame or kept[1] != how:
            kept = self._sides[name] = frame, how, self._display.pixels(frame, geometry, *how)
        if request.centre is None:
            return kept[2]
        columns, rows = map(_window, geometry.size, request.box, request.centre)
        return kept[2][rows, columns]


def _window(whole: int, room: int, centre: float) -> slice:
    start = min(max(round(centre * whole - room / 2), 0), max(whole - room, 0))
    return slice(start, start + room)
