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
from unhaze.web.studio.take import Take, as_remembered, unadjusted
from unhaze.web.studio.targets import frame_target

_PAUSED_QUALITY = 93
_LEAST_PIXELS_FOR_DRAFTS = 4_000_000


@dataclass(frozen=True)
class Wish:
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
        self._shown: tuple[Wish, Take] | None = None
        self._behind: Take | None = None
        """Catches up from some seconds earlier, and then takes the place of the shown one."""
        self._heading_for: tuple[float, Settings] | None = None
        self._sides: dict[str, tuple[VideoFrame, object, Pixels]] = {}

    @property
    def is_unsettled(self) -> bool:
        return bool(self._shown and not (self._shown[0].is_playing or self._shown[1].is_exact))

    def show(self, wish: Wish, is_wanted: Callable[[], bool]) -> Iterator[bytes]:
        """The picture. If that lies far beyond a keyframe, the keyframe stands in for it first."""
        if self._shown and self._shown[1].item == wish.item:
            take = self._shown[1]
        else:
            self.close()
            take = Take(wish.item, wish.settings)
        self._shown = wish, take
        footage, shown_at = take.footage, take.footage.time
        if not footage.is_near(wish.time):
            footage.seek(wish.time)
            is_nearer = wish.time - footage.time < abs(wish.time - shown_at)
            if is_nearer and not footage.is_near(wish.time):
                take.restore(wish.settings)
                yield self.picture(is_stand_in=True)
        footage.step_to(wish.time, is_wanted)
        take.restore(wish.settings, self._draft_scale())
        yield self.picture()

    def settle(self) -> bytes | None:
        """Do one frame's work. The last call gives the export's picture."""
        wish, take = self._present()
        seconds, settings = take.footage.time, wish.settings
        if take.is_draft and take.is_warm_for(seconds, settings):
            take.restore(settings)
            return self.picture()
        if take.footage.length is None:
            take.rewind_for(seconds, settings)
            take.restore(settings)
            return self.picture()
        behind = self._behind = self._behind or Take(take.item, settings)
        goal = seconds, as_remembered(settings)
        lag = seconds - behind.footage.time
        is_on_its_way = 0 <= lag <= settings.memory_seconds and behind.is_warm_for(*goal)
        if goal != self._heading_for and not is_on_its_way:
            behind.rewind_for(seconds, settings)
        self._heading_for = goal
        if behind.footage.is_before(seconds):
            behind.approach(seconds, settings)
            return None
        behind.restore(settings)
        behind.accept_as_exact()
        self._shown, self._behind, self._heading_for = (wish, behind), take, None
        return self.picture()

    def white_at(self, across: float, down: float) -> dict[str, float]:
        """The warmth and tint that make this place of the shown picture colourless."""
        wish, take = self._present()
        take.restore(unadjusted(wish.settings), self._draft_scale())
        colour = colour_around(self._side("r", take.restored), across, down)
        take.restore(wish.settings, self._draft_scale())
        warmth, tint = neutralising(colour)
        return {"warmth": round(warmth, 2), "tint": round(tint, 2)}

    def lock(self) -> Lock:
        """The shown frame's own correction, as `--lock FILE@TIME` takes it."""
        wish, take = self._present()
        if (method := wish.settings.method) != "auto":
            raise UnhazeError(f"Only auto can be held, and {method} cannot.")
        return lock_of([take.footage.frame()], Settings(ambient_light=wish.settings.ambient_light))

    def save_frame(self, folder: Path) -> Path:
        while self.is_unsettled:
            self.settle()
        _, take = self._present()
        geometry = take.footage.geometry
        pixels = Display().pixels(take.restored, geometry, geometry.size)
        target = frame_target(take.item, take.footage.time, folder)
        with written_whole(target, overwrite=False) as partial:
            write_still(Still(pixels, profile=geometry.profile), partial, "JPEG")
        return target

    def close(self) -> None:
        """Let go of the file, so that its card can be ejected."""
        for take in (self._shown and self._shown[1], self._behind):
            if take:
                take.close()
        self._shown = self._behind = self._heading_for = None
        self._sides.clear()

    def _draft_scale(self) -> float | None:
        """None if the whole frame is quick enough for a slider, or is needed."""
        wish, take = self._present()
        geometry = take.footage.geometry
        if wish.centre or math.prod(geometry.stored) < _LEAST_PIXELS_FOR_DRAFTS:
            return None
        return geometry.inside(wish.box)[0] / geometry.size[0]

    def _present(self) -> tuple[Wish, Take]:
        if self._shown is None:
            raise UnhazeError("There is no picture yet.")
        return self._shown

    def picture(self, is_stand_in: bool = False) -> bytes:
        wish, take = self._present()
        footage = take.footage
        facts = {
            "serial": wish.serial,
            "item": take.item.id,
            "time": footage.time,
            "ends_at": footage.ends_at,
            "is_last": footage.is_last,
            "length": footage.length,
            "size": footage.geometry.size,
            "is_exact": take.is_exact,
            "is_stand_in": is_stand_in,
            "is_zoomed": wish.centre is not None,
        }
        frames = {"r": take.restored} | ({"o": footage.frame()} if wish.with_original else {})
        coding = (JPEG_QUALITY, "420") if wish.is_playing else (_PAUSED_QUALITY, "444")
        parts = [
            (name, jpeg_for_page(self._side(name, frame), footage.geometry, *coding))
            for name, frame in frames.items()
        ]
        return layered([("j", json.dumps(facts).encode()), *parts])

    def _side(self, name: str, frame: VideoFrame) -> Pixels:
        """Kept whole, so that panning only cuts it out anew, and a slider redoes only one side."""
        wish, take = self._present()
        geometry = take.footage.geometry
        how = geometry.size if wish.centre else geometry.inside(wish.box), wish.is_playing
        kept = self._sides.get(name)
        if kept is None or kept[0] is not frame or kept[1] != how:
            kept = self._sides[name] = frame, how, self._display.pixels(frame, geometry, *how)
        if wish.centre is None:
            return kept[2]
        columns, rows = map(_window, geometry.size, wish.box, wish.centre)
        return kept[2][rows, columns]


def _window(whole: int, room: int, centre: float) -> slice:
    start = min(max(round(centre * whole - room / 2), 0), max(whole - room, 0))
    return slice(start, start + room)
