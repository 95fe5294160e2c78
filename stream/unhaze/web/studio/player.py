"""Plays clips to a page: pictures restored at the size that is shown, and the sound.

The page has the clock. The player sends everything half a second before it is due, each piece
with its time since playing began, and the page shows each picture when the sound reaches it.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from threading import Condition

from av.video.reformatter import VideoReformatter

from unhaze.engine.engine import Engine
from unhaze.engine.settings import Settings
from unhaze.errors import Cancelled, UnhazeError
from unhaze.media.cropping import Crop
from unhaze.media.reading.sound import RATE, Samples
from unhaze.media.writing.conformed import Cropper
from unhaze.web.pictures import JPEG_QUALITY
from unhaze.web.studio.display import Display, Inset, Viewport, jpeg_for_page, message_of
from unhaze.web.studio.footage import SLACK_SECONDS, Footage, open_footage
from unhaze.web.studio.library import Item
from unhaze.web.studio.proxies import Proxies
from unhaze.web.studio.sound import for_page, read_sound

# More would hide longer hiccups, but a slider that is moved while playing answers this late.
_LEAD_SECONDS = 0.5
_SOUND_LEAD_SECONDS = 0.15
# A clip of 50 or 60 frames a second shows every second one.
_LEAST_INTERVAL_SECONDS = 1 / 33
# A frame that is due sooner than this is dropped, but never so many that the picture stands still.
_TOO_LATE_SECONDS, _LONGEST_INTERVAL_SECONDS = 0.1, 0.2
_SECONDS_TO_JUDGE = 1.0
_SCALE_STEP, _LEAST_SCALE = 0.75, 0.4
# Up to 1080p30, a proxy would save too little.
_MOST_PIXELS_A_SECOND = 1920 * 1088 * 31


@dataclass(frozen=True)
class Segment:
    """A stretch of a clip, in seconds after its first frame."""

    item: Item
    start: float
    end: float | None
    crop: Crop | None = None


class Player:
    """One thread calls `run`. Any other may call the rest, and assign the public attributes."""

    def __init__(
        self,
        serial: float,
        segments: Sequence[Segment],
        settings: dict[Item, Settings],
        viewport: Viewport,
        proxies: Proxies,
    ) -> None:
        self.serial, self.settings, self.viewport = serial, settings, viewport
        self.crops = dict(enumerate(each.crop for each in segments))
        self.segment = segments[0]
        """The one that is being sent."""
        self._segments, self._proxies = segments, proxies
        self._position, self._is_stopped = 0.0, False
        self._changed = Condition()
        self._pace = _Pace()

    def report(self, position: float) -> None:
        """The page's clock has come so far."""
        with self._changed:
            self._position = position
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._is_stopped = True
            self._changed.notify()

    def run(self, send: Callable[[bytes], None]) -> None:
        """Returns when it is stopped."""
        with suppress(Cancelled), ThreadPoolExecutor(1, "unhaze-cue") as cueing:
            # Each clip is opened while the one before it plays.
            coming = (cueing.submit(self._cue, each) for each in self._segments)
            following: Future[_Source] | None = next(coming)
            offset = 0.0
            try:
                for index, segment in enumerate(self._segments):
                    self.segment = segment
                    assert following
                    with closing(following.result()) as source:
                        following = next(coming, None)
                        offset += self._play(source, index, offset, send)
                send(message_of({"serial": self.serial, "finishes_at": offset}))
                self._wait_until_due(math.inf)
            finally:
                self.stop()
                if following and not following.exception():
                    following.result().close()

    def _cue(self, segment: Segment) -> "_Source":
        self._proxies.load(segment.item)
        source = _Source(segment, self._proxies)
        try:
            source.follow_proxy(self._may_use_proxy, segment.start, self._is_wanted)
            source.footage.go_to(segment.start, self._is_wanted)
        except BaseException:
            source.close()
            raise
        return source

    def _play(
        self, source: "_Source", index: int, offset: float, send: Callable[[bytes], None]
    ) -> float:
        """Return how long the segment lasts."""
        segment, sent_at = self.segment, -math.inf
        renderer = _Renderer(self.settings[segment.item])
        end = math.inf if segment.end is None else segment.end
        while True:
            footage = source.footage
            at = offset + max(footage.time - segment.start, 0)
            until = offset + max(min(footage.ends_at, end) - segment.start, 0)
            is_final = footage.is_last or footage.ends_at >= end - SLACK_SECONDS
            self._wait_until_due(at)
            began, interval = time.perf_counter(), at - sent_at
            is_late = self._position > max(at - _TOO_LATE_SECONDS, 0)
            least = _LONGEST_INTERVAL_SECONDS if is_late else _LEAST_INTERVAL_SECONDS
            if is_final or interval >= least:
                viewport, settings = self.viewport, self.settings[segment.item]
                layers = renderer.layers(
                    footage, settings, self.crops[index], viewport, self._pace.scale
                )
                timing = {"serial": self.serial, "segment": index, "at": at, "until": until}
                about = source.facts | {"is_zoomed": viewport.centre is not None}
                send(message_of(footage.facts() | about | timing, layers))
                self._pace.count_picture(time.perf_counter() - began)
                sent_at = at
            for chunk in source.sound_before(until - offset + _SOUND_LEAD_SECONDS):
                starts = offset + chunk.start / RATE
                self._wait_until_due(starts - 2 * _SOUND_LEAD_SECONDS)
                send(message_of({"serial": self.serial, "at": starts}, [("s", for_page(chunk))]))
            if is_final:
                return until - offset
            began = time.perf_counter()
            footage.step()
            self._pace.count_frame(time.perf_counter() - began, until - at)
            if self._pace.judge() and source.is_heavy:
                self._proxies.request(segment.item)
            source.follow_proxy(self._may_use_proxy, footage.time, self._is_wanted)

    @property
    def _may_use_proxy(self) -> bool:
        """At 100%, the clip's own pixels are the point."""
        return self.viewport.centre is None

    def _is_wanted(self) -> bool:
        return not self._is_stopped

    def _wait_until_due(self, at: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_stopped or at <= self._position + _LEAD_SECONDS)
            if self._is_stopped:
                raise Cancelled


class _Source:
    """A segment's sound, and its frames from the clip or from its proxy."""

    def __init__(self, segment: Segment, proxies: Proxies) -> None:
        self.item, self._proxies = segment.item, proxies
        path = self.item.checked_path()
        self._original = self.footage = footage = open_footage(path)
        self._proxy: Path | None = None
        if footage.length is None or footage.clock_time is None:
            raise UnhazeError(f"{path}: a photo cannot be played")
        self.facts = {"item": self.item.id, "length": footage.length, "size": footage.geometry.size}
        frame_seconds = max(footage.ends_at - footage.time, SLACK_SECONDS)
        self.is_heavy = math.prod(footage.geometry.stored) / frame_seconds > _MOST_PIXELS_A_SECOND
        seconds = min(segment.end or math.inf, footage.length) - segment.start
        self._sound = read_sound(path, footage.clock_time + segment.start, seconds)
        self._next_chunk = next(self._sound, None)

    def sound_before(self, seconds: float) -> Iterator[Samples]:
        while self._next_chunk and self._next_chunk.start < seconds * RATE:
            yield self._next_chunk
            self._next_chunk = next(self._sound, None)

    def follow_proxy(self, may_use: bool, seconds: float, is_wanted: Callable[[], bool]) -> None:
        """Change to the proxy as soon as there is one, and back when it may not be used."""
        proxy = self._proxies.of(self.item) if may_use else None
        if proxy == self._proxy:
            return
        self._close_proxy()
        try:
            self._proxy, self.footage = proxy, open_footage(proxy) if proxy else self._original
        except UnhazeError:
            self._proxies.discard(self.item)
        self.footage.go_to(seconds, is_wanted)

    def close(self) -> None:
        self._close_proxy()
        self._original.close()
        self._sound.close()

    def _close_proxy(self) -> None:
        footage = self.footage
        self._proxy, self.footage = None, self._original
        if footage is not self._original:
            footage.close()


class _Renderer:
    """Shrinks each frame first, so that restoring it costs only what is seen of it."""

    def __init__(self, settings: Settings) -> None:
        self._engine = Engine(settings)
        self._scaler, self._display = VideoReformatter(), Display(is_hurried=True)
        self._cropper: Cropper | None = None
        self._framing: object = None

    def layers(
        self,
        footage: Footage,
        settings: Settings,
        crop: Crop | None,
        viewport: Viewport,
        scale: float,
    ) -> list[tuple[str, bytes]]:
        geometry, frame = footage.geometry, footage.frame()
        size, pixel_aspect = geometry.size, geometry.pixel_aspect
        box = round(viewport.box[0] * scale) + 1, round(viewport.box[1] * scale) + 1
        if viewport.centre is None and (small := geometry.inside(box)) != size:
            size, pixel_aspect = (_even(small[0]), _even(small[1])), Fraction(1)
            width, height = size[::-1] if geometry.is_sideways else size
            frame = self._scaler.reformat(frame, width, height, interpolation="BILINEAR")
        if self._framing != (framing := (crop, pixel_aspect)):
            self._framing = framing
            self._cropper = Cropper(crop, geometry.turn, pixel_aspect) if crop else None
            self._engine.reset()
        # The decoder and the browser use the other cores.
        self._engine.settings = replace(settings, threads=1)
        display, cropper = self._display, self._cropper
        restored = self._engine.process(cropper.cropped(frame) if cropper else frame, footage.time)
        if cropper:
            inset, is_dimmed = Inset(restored, cropper.box_in(frame)), viewport.centre is not None
            sides = {"r": display.pixels(frame, geometry, size, inset, is_dimmed)}
        else:
            sides = {"r": display.pixels(restored, geometry, size)}
        if viewport.with_original:
            sides["o"] = display.pixels(frame, geometry, size)
        return [
            (name, jpeg_for_page(viewport.cut(pixels), geometry, JPEG_QUALITY))
            for name, pixels in sides.items()
        ]


def _even(side: int) -> int:
    return max(2, side // 2 * 2)


class _Pace:
    """Judges whether the computer keeps up, and makes the picture smaller if that would help."""

    def __init__(self) -> None:
        self.scale = 1.0
        self._played = self._decoding = self._drawing = 0.0
        self._is_first = True

    def count_picture(self, seconds: float) -> None:
        # The first may have waited for a kernel.
        self._drawing += 0 if self._is_first else seconds
        self._is_first = False

    def count_frame(self, seconds: float, lasts: float) -> None:
        self._decoding += seconds
        self._played += lasts

    def judge(self) -> bool:
        """True, at most once a second, if the work has taken nearly all the time that there is."""
        work = self._decoding + self._drawing
        if max(work, self._played) < _SECONDS_TO_JUDGE:
            return False
        is_slow = work > 0.85 * self._played
        if is_slow and self._drawing > self._decoding:
            self.scale = max(self.scale * _SCALE_STEP, _LEAST_SCALE)
        elif work < 0.45 * self._played:
            self.scale = min(self.scale / _SCALE_STEP, 1)
        self._played = self._decoding = self._drawing = 0.0
        return is_slow
