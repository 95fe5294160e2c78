"""One output's sound: a single format, with no gap and no overlap."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from av import FFmpegError

from unhaze.live.sound.coding import Converter, silence
from unhaze.live.sound.packets import G711, PCM, Sound, SoundFormat, plain_aac

LAG_SECONDS = 2.0
"""Sound that is further behind the picture is not coming."""

_TOLERANCE_SECONDS = 0.02
# A camera's stamps may jitter, so a small error is mended only once it has lasted.
_JITTER_SECONDS, _LASTING_SECONDS = 0.1, 0.25
_NEGLIGIBLE_SECONDS = 0.0125
_SMALLEST_STEP = 0.001
# MP4 refuses MP3 at lower rates.
_LOWEST_MP3 = 16_000


class SoundTrack:
    """Many players count samples and ignore their stamps, so both must agree with the picture.

    An outage is therefore filled with silence, and a drifting clock costs or gains a packet.

    Args:
        source: The format that comes first. Later ones are converted to the track's.
        codecs: Those that the output can hold. Any other becomes AAC, or G.711 plain PCM.
        start: When the track begins.
    """

    def __init__(self, source: SoundFormat, codecs: Collection[str], start: float) -> None:
        self.format = format_for(source, codecs)
        self._converter: Converter | None = None
        self._start, self._samples = start, 0
        self._last_stamp = start - _SMALLEST_STEP
        self._slip = 0.0
        """What whole packets cannot mend, and the stamps therefore carry."""
        self._astray = _LASTING_SECONDS
        """For how long the stamps have been wrong."""

    def add(self, sound: Sound) -> Iterator[Sound]:
        # What is long past is not worth converting.
        if not sound.data or not sound.samples or sound.stamp < self._end - 1:
            return
        if sound.format == self.format:
            yield from self._placed(sound)
            return
        if self._converter is None or self._converter.source != sound.format:
            self._converter = Converter(sound.format, self.format)
        for converted in self._converter(sound):
            yield from self._placed(converted)

    def silence_until(self, seconds: float) -> Iterator[Sound]:
        while self._end < seconds and self._end + silence(self.format).duration / 2 < seconds:
            self._astray = _LASTING_SECONDS
            yield self._appended(silence(self.format))

    def skip_to(self, seconds: float) -> None:
        """Leave a gap, if the track ends before then."""
        if self._end < seconds:
            self._start, self._samples, self._astray = seconds, 0, _LASTING_SECONDS

    @property
    def _end(self) -> float:
        return self._start + self._samples / self.format.rate

    def _placed(self, sound: Sound) -> Iterator[Sound]:
        error = abs(sound.stamp - self._end - self._slip)
        if error > _JITTER_SECONDS or self._astray >= _LASTING_SECONDS:
            if sound.stamp + sound.duration / 2 < self._end:
                self._astray = _LASTING_SECONDS
                return
            yield from self.silence_until(sound.stamp)
            left = sound.stamp - self._end
            self._slip, self._astray = left if abs(left) > _NEGLIGIBLE_SECONDS else 0.0, 0.0
        else:
            self._astray = self._astray + sound.duration if error > _TOLERANCE_SECONDS else 0.0
        yield self._appended(sound)

    def _appended(self, sound: Sound) -> Sound:
        self._last_stamp = max(self._end + self._slip, self._last_stamp + _SMALLEST_STEP)
        self._samples += sound.samples
        return replace(sound, stamp=self._last_stamp)


def format_for(source: SoundFormat, codecs: Collection[str]) -> SoundFormat:
    if source.codec in G711 and source.codec not in codecs and PCM in codecs:
        return replace(source, codec=PCM)
    is_held = source.codec in codecs and not (source.codec == "mp3" and source.rate < _LOWEST_MP3)
    return source if is_held and _has_silence(source) else plain_aac(min(source.channels, 2))


def _has_silence(format: SoundFormat) -> bool:
    try:
        return silence(format).samples > 0
    except (FFmpegError, ValueError):
        return False
