"""Puts the sound of one RTP stream on the clock of the pictures in another."""

from collections import deque
from dataclasses import replace

from unhaze.live.rtp.assembly import AccessUnit
from unhaze.live.rtp.ordering import Break, Event, Sequencer
from unhaze.live.rtp.packet import CLOCK_RATE, RtpPacket, parse, signed_step
from unhaze.live.rtp.reports import SenderReport, parse_report
from unhaze.live.rtp.sound_payload import unpacked
from unhaze.live.sound.packets import Sound, SoundFormat

_WINDOW_SECONDS = 5.0
# Reports that disagree with the times of arrival by more than this are not believed.
_PLAUSIBLE_SECONDS = 2.0


class _Transit:
    """Arrival less stamp, for the quickest recent packet: the others met some delay."""

    def __init__(self) -> None:
        self._rising: deque[tuple[float, float]] = deque()

    @property
    def seconds(self) -> float:
        return self._rising[0][0]

    def add(self, stamp: float, arrived: float) -> None:
        while self._rising and self._rising[-1][0] >= arrived - stamp:
            self._rising.pop()
        self._rising.append((arrived - stamp, arrived))
        while arrived - self._rising[0][1] > _WINDOW_SECONDS:
            self._rising.popleft()


class SoundReceiver:
    """By the sender's reports once both streams have had one, and until then by arrival."""

    def __init__(self, format: SoundFormat, clock_rate: int, payload_type: int) -> None:
        self.format = format
        self._clock_rate, self._payload_type = clock_rate, payload_type
        self._sequencer = Sequencer()
        self._picture: AccessUnit | None = None
        self._picture_transit, self._transit = _Transit(), _Transit()
        self._reports: dict[bool, SenderReport] = {}
        self._timestamp: int | None = None
        self._ticks = 0

    def saw(self, picture: AccessUnit) -> None:
        if picture.first_from_sender:
            self._picture_transit = _Transit()
        self._picture = picture
        self._picture_transit.add(picture.stamp, picture.arrived)

    def report(self, datagram: bytes, is_sound: bool) -> None:
        if report := parse_report(datagram):
            self._reports[is_sound] = report

    def push(self, datagram: bytes, now: float) -> list[Sound]:
        packet = parse(datagram, now)
        if packet is None or packet.payload_type != self._payload_type:
            return []
        return [sound for event in self._sequencer.push(packet) for sound in self._take(event)]

    def _take(self, event: Event) -> list[Sound]:
        if event is Break.NEW_SENDER:
            self._timestamp, self._transit = None, _Transit()
        if not isinstance(event, RtpPacket):
            return []
        if self._timestamp is not None:
            self._ticks += signed_step(event.timestamp, self._timestamp, 32)
        self._timestamp, own_stamp = event.timestamp, self._ticks / self._clock_rate
        sounds = [Sound(self.format, data) for data in unpacked(self.format, event.payload)]
        # A packet can leave only once its last sample has been heard.
        self._transit.add(own_stamp + sum(each.duration for each in sounds), event.arrived)
        if self._picture is None:
            return []
        stamp = own_stamp + self._transit.seconds - self._picture_transit.seconds
        reported = self._reported_stamp(event, self._picture)
        if reported is not None and abs(reported - stamp) < _PLAUSIBLE_SECONDS:
            stamp = reported
        return [
            replace(sound, stamp=stamp + index * sound.duration, arrived=event.arrived)
            for index, sound in enumerate(sounds)
        ]

    def _reported_stamp(self, packet: RtpPacket, picture: AccessUnit) -> float | None:
        ours, theirs = self._reports.get(True), self._reports.get(False)
        if not ours or not theirs or ours.sender != packet.sender:
            return None
        heard = ours.time + signed_step(packet.timestamp, ours.timestamp, 32) / self._clock_rate
        seen = theirs.time + signed_step(picture.timestamp, theirs.timestamp, 32) / CLOCK_RATE
        return picture.stamp + heard - seen
