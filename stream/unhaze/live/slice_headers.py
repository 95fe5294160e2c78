"""Where a slice says which picture it belongs to (H.264 section 7.3, H.265 section 7.3)."""

from typing import NamedTuple

from unhaze.live.nal import Bits, unescaped

_SLICE_HEADER_BYTES = 24
_LARGEST_SET_BYTES = 1024


class Counter(NamedTuple):
    position: int
    width: int
    value: int


class Slice(NamedTuple):
    counters: list[Counter]
    is_first: bool
    is_idr: bool
    is_reference: bool = True


class H264Headers:
    """The counters are `frame_num` and, if the stream has it, `pic_order_cnt_lsb`."""

    _SLICE, _IDR, _SPS = 1, 5, 7
    _PLAIN_PROFILES = (66, 77, 88)

    def __init__(self) -> None:
        self._widths: list[int] = []

    def read(self, nal: bytes) -> Slice | None:
        """None for other units, and for streams that are not simply one frame after another."""
        kind = nal[0] & 0x1F
        if kind == self._SPS:
            self._widths = []
            self._read_sps(Bits(unescaped(nal[1:_LARGEST_SET_BYTES])))
        if kind not in (self._SLICE, self._IDR) or not self._widths:
            return None
        bits = Bits(unescaped(nal[:_SLICE_HEADER_BYTES]))
        bits.read(8)
        first_block, _slice_type, _pps = bits.golomb(), bits.golomb(), bits.golomb()
        if kind == self._IDR:
            return Slice([Counter(0, width, 0) for width in self._widths], not first_block, True)
        counters = [Counter(bits.position, width, bits.read(width)) for width in self._widths]
        return Slice(counters, not first_block, False, bool(nal[0] & 0x60))

    def _read_sps(self, bits: Bits) -> None:
        profile = bits.read(24) >> 16
        bits.golomb()
        if profile not in self._PLAIN_PROFILES:
            if bits.golomb() == 3:
                return
            bits.golomb(), bits.golomb(), bits.read(1)
            for index in range(8 * bits.read(1)):
                if bits.read(1):
                    _skip_scaling_list(bits, 16 if index < 6 else 64)
        widths, order_type = [bits.golomb() + 4], bits.golomb()
        if order_type == 1:
            return
        if order_type == 0:
            widths.append(bits.golomb() + 4)
        bits.golomb()
        are_gaps_meant = bits.read(1)
        bits.golomb(), bits.golomb()
        if bits.read(1) and not are_gaps_meant:
            self._widths = widths


def _skip_scaling_list(bits: Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        code = bits.golomb()
        scale = (scale + ((code + 1) // 2 if code % 2 else -(code // 2))) % 256
        if not scale:
            return


class H265Headers:
    """The one counter is `slice_pic_order_cnt_lsb`."""

    _SPS, _PPS = 33, 34
    _RANDOM_ACCESS, _IDR = range(16, 24), (19, 20)
    _PROFILE_BITS = 96

    def __init__(self) -> None:
        self._width = self._address_width = 0
        self._has_dependent_slices = self._has_output_flag = self._extra_bits = 0

    def read(self, nal: bytes) -> Slice | None:
        """None for other units, and for streams with temporal layers."""
        kind = nal[0] >> 1 & 0x3F
        if kind == self._SPS:
            self._width = 0
            self._read_sps(Bits(unescaped(nal[2:_LARGEST_SET_BYTES])))
        elif kind == self._PPS:
            bits = Bits(unescaped(nal[2:_SLICE_HEADER_BYTES]))
            bits.golomb(), bits.golomb()
            self._has_dependent_slices, self._has_output_flag = bits.read(1), bits.read(1)
            self._extra_bits = bits.read(3)
        if kind > max(self._RANDOM_ACCESS) or not self._width:
            return None
        bits = Bits(unescaped(nal[:_SLICE_HEADER_BYTES]))
        is_first = bool(bits.read(17) & 1)
        if kind in self._IDR:
            return Slice([Counter(0, self._width, 0)], is_first, True)
        bits.read(kind in self._RANDOM_ACCESS), bits.golomb()
        if not is_first:
            if bits.read(self._has_dependent_slices):
                return None
            bits.read(self._address_width)
        bits.read(self._extra_bits), bits.golomb(), bits.read(self._has_output_flag)
        return Slice([Counter(bits.position, self._width, bits.read(self._width))], is_first, False)

    def _read_sps(self, bits: Bits) -> None:
        if bits.read(8) >> 1 & 7:
            return
        bits.read(self._PROFILE_BITS), bits.golomb()
        if bits.golomb() == 3 and bits.read(1):
            return
        width, height = bits.golomb(), bits.golomb()
        for _ in range(4 * bits.read(1) + 2):
            bits.golomb()
        order_width = bits.golomb() + 4
        bits.read(1), bits.golomb(), bits.golomb(), bits.golomb()
        block = 8 << min(bits.golomb() + bits.golomb(), 3)
        self._address_width = (-(-width // block) * -(-height // block) - 1).bit_length()
        self._width = order_width
