"""Accepts frames that carry only a priority in their VLAN tag (IEEE 802.1Q)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import VLAN, swap_bytes
from .mac import RxWord
from .parser import ETHERTYPE_WORD


class PriorityTagRemover(wiring.Component):
    """Removes the VLAN tag from frames whose VLAN ID is 0, which belong to the untagged network.

    A frame for any other VLAN also loses four bytes, but keeps the tag's EtherType, so the filter
    ignores it.

    Ports
    -----
    i : In(stream.Signature(RxWord, always_ready=True))
        Frames from the MAC.
    o : Out(stream.Signature(RxWord, always_ready=True))
        The same frames without their tags.

    Timing
    ------
    `o` follows `i` by 1 cycle. There is no back-pressure.
    """

    def __init__(self) -> None:
        frames = stream.Signature(RxWord, always_ready=True)
        super().__init__({"i": In(frames), "o": Out(frames)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        item, out = self.i.payload, self.o.payload
        position = Signal(ETHERTYPE_WORD + 1, init=1)  # one-hot, and zero after the EtherType
        in_tag, tagged = Signal(), Signal()
        m.d.sync += self.o.valid.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += [out.eq(item), out.tagged.eq(tagged)]
            m.d.sync += [position.eq(position << 1), in_tag.eq(0)]
            with m.If(item.end):
                m.d.sync += [position.eq(1), tagged.eq(0)]
            with m.Elif(position[ETHERTYPE_WORD] & (swap_bytes(item.data[16:]) == VLAN)):
                m.d.sync += [self.o.valid.eq(0), in_tag.eq(1), tagged.eq(1)]
            with m.Elif(in_tag):
                # `out` holds the end of the source address, and the tag's EtherType. `item` has the
                # rest of the tag, and the frame's own EtherType.
                m.d.sync += out.data.eq(out.data)
                with m.If(swap_bytes(item.data[:16])[:12] == 0):
                    m.d.sync += out.data.eq(Cat(out.data[:16], item.data[16:]))
        return m
