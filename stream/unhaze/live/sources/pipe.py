"""A feed on standard input."""

import math
import time
from collections.abc import Iterator
from threading import Event

from av import FFmpegError

from unhaze.errors import UnhazeError
from unhaze.live.feed import Ended, Item, Outage, Remark, Unit, cause_without_url
from unhaze.live.sources.demux import QUICK_START, live_units
from unhaze.media.pipes import STANDARD_INPUT, input_descriptor
from unhaze.media.reading.opening import open_pipe

_LONGEST_STEP = 1.0
# Times its own pace. Read any faster, a whole file would overflow the raw recording's queue.
_FASTEST = 6
_TOO_FAST = Remark(
    "it came faster than it plays, so frames were dropped; send it with `ffmpeg -re`, "
    "or keep every frame with `unhaze restore -`"
)


class PipeFeed:
    """It cannot be opened again, so any stall is waited out, and its end is the run's."""

    name = str(STANDARD_INPUT)

    def __init__(self, sound: bool) -> None:
        input_descriptor()
        self._sound = sound

    def units(self, stop: Event) -> Iterator[Item]:
        with open_pipe(QUICK_START) as container:
            if not container.streams.video:
                raise UnhazeError(f"{self.name}: it carries no video")
            started, played, last = time.perf_counter(), 0.0, math.inf
            try:
                for item in live_units(container, stop, self._sound, patience=math.inf):
                    if isinstance(item, Unit) and item.stamp is not None:
                        step, last = item.stamp - last, item.stamp
                        played += step if abs(step) < _LONGEST_STEP else 0
                        stop.wait(max(played / _FASTEST - (time.perf_counter() - started), 0))
                    yield item
            except (Outage, FFmpegError) as error:
                yield Remark(cause_without_url(error))
        if played > 2 * (time.perf_counter() - started) + _LONGEST_STEP:
            yield _TOO_FAST
        raise Ended
