"""The sound that waits for its pictures, which reach an output later than it does."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from unhaze.live.sound.packets import Sound, SoundFormat
from unhaze.live.sound.track import LAG_SECONDS, SoundTrack

_MOST_PACKETS = 3000
# Some receivers line the tracks up by their arrival, so sound is not sent much before its time.
_LEAD_SECONDS = 0.02


class SoundQueue:
    def __init__(self) -> None:
        self.format: SoundFormat | None = None
        """None while the source has had no sound."""
        self._sounds: deque[Sound] = deque(maxlen=_MOST_PACKETS)

    @property
    def span(self) -> float:
        return self._sounds[-1].stamp - self._sounds[0].stamp if self._sounds else 0.0

    def put(self, sound: Sound) -> None:
        self.format = sound.format
        if sound.data:
            self._sounds.append(sound)

    def through(self, track: SoundTrack, seconds: float, offset: float = 0.0) -> Iterator[Sound]:
        """What is due by then, as the track has it. The track's clock is ahead by `offset`."""
        while self._sounds and self._sounds[0].stamp + offset <= seconds:
            sound = self._sounds.popleft()
            yield from track.add(replace(sound, stamp=sound.stamp + offset))

    def up_to_picture(self, track: SoundTrack, seconds: float) -> Iterator[Sound]:
        """Likewise, and silence if the sound has stopped, or players would wait for it."""
        yield from self.through(track, seconds)
        yield from track.silence_until(seconds - LAG_SECONDS)

    def live(self, track: SoundTrack, seconds: float, offset: float = 0.0) -> Iterator[Sound]:
        """For a viewer, who has no use for the silence of a past outage."""
        track.skip_to(seconds - 2 * LAG_SECONDS)
        yield from self.through(track, seconds + _LEAD_SECONDS, offset)
        yield from track.silence_until(seconds - LAG_SECONDS)
