"""Hides lost pictures from the decoder, by closing the gap that they leave in the numbering.

FFmpeg copes badly with a gap. In H.264 it withholds every frame until the numbers pass the old
ones, if the gap hides a keyframe or a wrap. In H.265 it predicts from a grey picture until the next
keyframe. Renumbered, a frame is predicted from the last one that came.
"""

from unhaze.live.nal import joined, nal_units, with_fields
from unhaze.live.slice_headers import H264Headers, H265Headers, Slice

# An order count may rise by any step, so one is believed only after a run of them.
_STEADY_RUN = 4


class Renumbering:
    """For one H.264 or H.265 stream with no B-frames. Without loss it changes nothing."""

    def __init__(self, codec: str) -> None:
        self._is_h264 = codec == "h264"
        self._headers = H264Headers() if self._is_h264 else H265Headers()
        self._last: Slice | None = None
        self._offsets: list[int] = []
        self._order_step: int | None = None
        self._run = 0, 0

    def __call__(self, picture: bytes) -> bytes:
        nals = nal_units(picture)
        try:
            slices = {at: each for at, nal in enumerate(nals) if (each := self._headers.read(nal))}
        except ValueError:
            return picture
        first = next(iter(slices.values()), None)
        # Without its first slice, an H.265 picture is as good as lost.
        if first is None or not (first.is_first or self._is_h264):
            return picture
        self._follow(first)
        if not any(self._offsets):
            return picture
        for at, each in slices.items():
            if not each.is_idr:
                moved = zip(each.counters, self._offsets, strict=False)
                fields = [(place, n, (value + by) % 2**n) for (place, n, value), by in moved]
                nals[at] = with_fields(nals[at], fields)
        return joined(nals)

    def _follow(self, picture: Slice) -> None:
        last, self._last = self._last, picture
        widths = [counter.width for counter in picture.counters]
        if picture.is_idr or last is None or widths != [each.width for each in last.counters]:
            self._offsets = [0] * len(widths)
            return
        pairs = zip(picture.counters, last.counters, strict=True)
        steps = [(now.value - before.value) % 2**now.width for now, before in pairs]
        usual: list[int | None] = [int(last.is_reference)] * self._is_h264
        if len(usual) < len(steps):
            self._learn(steps[-1])
            usual.append(self._order_step)
        # The same picture again is no gap, and H.264's frame_num tells for certain whether one is.
        if any(steps) and steps[0] != usual[0]:
            for index, (step, expected) in enumerate(zip(steps, usual, strict=True)):
                if expected is not None:
                    offset = self._offsets[index] + expected - step
                    self._offsets[index] = offset % 2 ** widths[index]

    def _learn(self, step: int) -> None:
        self._run = step, self._run[1] + 1 if step == self._run[0] else 1
        if step and self._run[1] >= _STEADY_RUN:
            self._order_step = step
