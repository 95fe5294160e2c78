"""Datagrams in, whole coded pictures out."""

from typing import NamedTuple

from unhaze.live.nal import START_CODE
from unhaze.live.rtp.ordering import Break, Event, Sequencer
from unhaze.live.rtp.packet import CLOCK_RATE, RtpPacket, parse, signed_step
from unhaze.live.rtp.payload import PACKINGS, Packing, Piece, recognise

MAX_PICTURE_BYTES = 8 * 2**20


class AccessUnit(NamedTuple):
    codec: str
    data: bytes
    """NAL units, each behind a start code."""
    keyframe: bool
    stamp: float
    """Seconds on the sender's clock."""
    arrived: float
    first_from_sender: bool
    timestamp: int
    is_cut_short: bool


class Assembler:
    """Ends a picture at the marker bit or, if that packet was lost, at the next timestamp.

    Some senders mark every slice (RFC 6184, section 5.1, warns of it). Once a picture goes on after
    its marker, it is given again whole, and that sender's markers are ignored from then on.

    A NAL unit is kept up to its first missing fragment: the decoder shows that much and conceals
    the rest, which looks better than skipping a picture that later ones refer to.
    """

    def __init__(self, packing: Packing | None = None) -> None:
        self._declared = self._packing = packing
        self._data = bytearray()
        self._has_picture = self._keyframe = self._in_fragment = self._is_cut_short = False
        self._previous: RtpPacket | None = None
        self._ticks = 0
        self._first_from_sender = True
        self._trusts_marker = True
        self._just_ended: AccessUnit | None = None

    def push(self, event: Event) -> list[AccessUnit]:
        if isinstance(event, RtpPacket):
            return self._take(event)
        self._is_cut_short |= self._in_fragment
        self._in_fragment, self._just_ended = False, None
        if event is Break.NEW_SENDER:
            self._clear()
            self._trusts_marker = True
            self._packing, self._previous, self._first_from_sender = self._declared, None, True
        return []

    def _take(self, packet: RtpPacket) -> list[AccessUnit]:
        packing = recognise(packet.payload) or self._packing
        if packing is None:
            return []
        if packing is not self._packing:
            # A camera that is switched to the other codec may keep its identity and numbering.
            self._clear()
            self._packing, self._just_ended = packing, None
        units = []
        if self._previous and packet.timestamp != self._previous.timestamp:
            units += self._finish(packing, self._previous.arrived)
            self._just_ended = None
            self._ticks += signed_step(packet.timestamp, self._previous.timestamp, 32)
        self._previous = packet
        for piece in packing.unpack(packet.payload):
            self._append(packing, piece)
        if packet.marker and self._trusts_marker and not self._in_fragment:
            units += self._finish(packing, packet.arrived)
        return units

    def _append(self, packing: Packing, piece: Piece) -> None:
        if piece.first:
            if self._just_ended and packing.is_picture(piece.data):
                if packing.is_later_slice(piece.data):
                    self._reopen(self._just_ended)
                self._just_ended = None
            self._data += START_CODE
            self._has_picture |= packing.is_picture(piece.data)
            self._keyframe |= packing.is_entry_point(piece.data)
        elif not self._in_fragment:
            return
        self._data += piece.data
        self._in_fragment = not piece.last
        if len(self._data) > MAX_PICTURE_BYTES:
            self._clear()

    def _reopen(self, cut_short: AccessUnit) -> None:
        self._trusts_marker = False
        self._data[:0] = cut_short.data
        self._keyframe |= cut_short.keyframe

    def _finish(self, packing: Packing, arrived: float) -> list[AccessUnit]:
        self._is_cut_short |= self._in_fragment
        self._in_fragment = False
        # Some cameras send parameter sets as a frame of their own; they join the next picture.
        if not self._has_picture or self._previous is None:
            return []
        unit = AccessUnit(
            packing.codec,
            bytes(self._data),
            self._keyframe,
            self._ticks / CLOCK_RATE,
            arrived,
            self._first_from_sender,
            self._previous.timestamp,
            self._is_cut_short,
        )
        self._clear()
        self._first_from_sender, self._just_ended = False, unit
        return [unit]

    def _clear(self) -> None:
        self._data.clear()
        self._has_picture = self._keyframe = self._in_fragment = self._is_cut_short = False


class RtpReceiver:
    """Takes any bytes without raising. With no codec given, it tells H.264 from H.265 itself."""

    def __init__(self, codec: str | None = None) -> None:
        self._sequencer = Sequencer()
        self._assembler = Assembler(PACKINGS[codec] if codec else None)

    @property
    def is_waiting(self) -> bool:
        """Whether a packet is missing, so that `expire` should be called soon."""
        return self._sequencer.is_waiting

    def push(self, datagram: bytes, now: float) -> list[AccessUnit]:
        packet = parse(datagram, now)
        return self._assemble(self._sequencer.push(packet)) if packet else []

    def expire(self, now: float) -> list[AccessUnit]:
        return self._assemble(self._sequencer.expire(now))

    def _assemble(self, events: list[Event]) -> list[AccessUnit]:
        return [unit for event in events for unit in self._assembler.push(event)]
