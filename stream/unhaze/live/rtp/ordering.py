"""Put packets back in order, waiting only when one is missing."""

from collections import deque
from enum import Enum, auto

from unhaze.live.rtp.packet import RtpPacket, signed_step

REORDER_SECONDS = 0.03
"""How long a missing packet is waited for."""
TAKEOVER_SECONDS = 0.2
"""How long a sender must be silent before packets that are not its own replace it."""
MAX_HELD = 512


class Break(Enum):
    LOSS = auto()
    NEW_SENDER = auto()


Event = RtpPacket | Break


class Sequencer:
    """Follows one sender. Drops duplicates and latecomers, and marks where packets are missing.

    A restarted sender may keep its identity and pick any sequence number, so its packets can look
    like latecomers. All packets that do not fit are therefore kept aside, until the current sender
    either continues, which discards them, or stays silent, which makes them the new stream.
    """

    def __init__(self) -> None:
        self._sender: int | None = None
        self._expected = 0
        self._last_heard = float("-inf")
        self._held: dict[int, RtpPacket] = {}
        self._strangers: deque[RtpPacket] = deque(maxlen=MAX_HELD)

    @property
    def is_waiting(self) -> bool:
        """Whether `expire` has something to release soon."""
        return bool(self._held)

    def push(self, packet: RtpPacket) -> list[Event]:
        if self._fits(packet):
            self._strangers.clear()
            return self._accept(packet) + self.expire(packet.arrived)
        if self._strangers and not _are_neighbours(self._strangers[-1], packet):
            self._keep_only_neighbours_of(packet)
        self._strangers.append(packet)
        # One packet alone may be a stray.
        if len(self._strangers) > 1 and packet.arrived - self._last_heard > TAKEOVER_SECONDS:
            return self._follow_strangers()
        return []

    def expire(self, now: float) -> list[Event]:
        """Give up on packets that have been missing for too long."""
        events: list[Event] = []
        while self._held and now - next(iter(self._held.values())).arrived >= REORDER_SECONDS:
            self._expected = min(self._held, key=self._distance)
            events += [Break.LOSS, *self._release()]
        return events

    def _distance(self, sequence: int) -> int:
        return signed_step(sequence, self._expected, 16)

    def _fits(self, packet: RtpPacket) -> bool:
        return packet.sender == self._sender and 0 <= self._distance(packet.sequence) < MAX_HELD

    def _accept(self, packet: RtpPacket) -> list[Event]:
        self._last_heard = packet.arrived
        self._held.setdefault(packet.sequence, packet)
        return self._release()

    def _release(self) -> list[Event]:
        events: list[Event] = []
        while (packet := self._held.pop(self._expected, None)) is not None:
            events.append(packet)
            self._expected = (self._expected + 1) & 0xFFFF
        return events

    def _keep_only_neighbours_of(self, packet: RtpPacket) -> None:
        kept = [other for other in self._strangers if _are_neighbours(other, packet)]
        self._strangers = deque(kept, maxlen=MAX_HELD)

    def _follow_strangers(self) -> list[Event]:
        newest = self._strangers[-1]
        packets = sorted(
            self._strangers, key=lambda each: signed_step(each.sequence, newest.sequence, 16)
        )
        self._strangers.clear()
        self._held.clear()
        self._sender, self._expected = newest.sender, packets[0].sequence
        events: list[Event] = [Break.NEW_SENDER]
        for packet in packets:
            if self._fits(packet):
                events += self._accept(packet)
        return events


def _are_neighbours(one: RtpPacket, other: RtpPacket) -> bool:
    distance = abs(signed_step(one.sequence, other.sequence, 16))
    return one.sender == other.sender and distance < MAX_HELD
