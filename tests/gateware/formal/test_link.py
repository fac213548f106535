"""From the UART's bytes to requests: the receiver does just what docs/protocol.md says."""

import zlib

import pytest
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import Assert, Cover, Fragment
from amaranth.lib import data, wiring

from amaranth_ws2812.gateware.link import packets, requests
from amaranth_ws2812.shared.protocol.framing import encode_request

from .support import broken, failed_claims, registers, verdict

pytestmark = pytest.mark.formal

#: Cycles from one byte to the next, at least. No UART that the build allows is half as fast.
SPACING = 10
#: Enough for induction to look back to a cycle of rest.
DEPTH = SPACING + 2
POLYNOMIAL = 0xEDB88320
#: What the CRC's register holds after any message and its right CRC.
RESIDUE = zlib.crc32(zlib.crc32(b"").to_bytes(4, "little")) ^ 0xFFFFFFFF
SHORTEST = 7
ERROR = 0x100

Due = data.StructLayout({"begin": 1, "write": 1, "end": 1, "damaged": 1})


class Reference:
    """Reads packets a whole byte at a time. Each delimiter returns it to its first state.

    `due` has the strobes that the receiver owes, two cycles after the byte that earns them.
    """

    def __init__(self, m, valid, byte):
        self.started, self.owes_zero, self.left = Signal(), Signal(), Signal(8)
        self.count, self.crc = Signal(range(SHORTEST + 1)), Signal(32, init=0xFFFFFFFF)
        self.tail, self.header, self.data = Signal(32), Signal(24), Signal(8)
        self.earned, self.due = (earned := Signal(Due)), Signal(Due)
        m.d.sync += [Value.cast(earned).eq(0), self.due.eq(earned)]

        def decoded(value):
            crc = self.crc ^ value
            for _ in range(8):
                m.d.comb += (step := Signal(32)).eq((crc >> 1) ^ Mux(crc[0], POLYNOMIAL, 0))
                crc = step
            m.d.sync += [self.crc.eq(crc), Cat(self.data, self.tail).eq(Cat(self.tail, value))]
            with m.If(self.count == SHORTEST):
                m.d.sync += earned.write.eq(1)
            with m.Else():
                m.d.sync += [self.count.eq(self.count + 1), earned.begin.eq(self.count == 6)]
                with m.If(self.count >= 4):
                    m.d.sync += self.header.eq(Cat(self.header[8:], self.tail[:8]))

        with m.If(valid & (byte.error | (byte.data == 0))):
            whole = ~byte.error & (self.left == 0) & (self.count == SHORTEST)
            good = whole & (self.crc == RESIDUE)
            m.d.sync += [earned.end.eq(good), earned.damaged.eq(self.started & ~good)]
            state = (self.started, self.owes_zero, self.left, self.count, self.crc)
            m.d.sync += [register.eq(register.init) for register in state]
        with m.Elif(valid):
            m.d.sync += [self.started.eq(1), self.left.eq(self.left - 1)]
            with m.If(self.left == 0):
                m.d.sync += [self.left.eq(byte.data - 1), self.owes_zero.eq(byte.data != 0xFF)]
            with m.If((self.left != 0) | self.owes_zero):
                decoded(Mux(self.left != 0, byte.data, Const(0, 8)))


class Link:
    """The receiver beside the reference, given any bytes and framing errors at any times.

    A search cannot find a CRC in reasonable time, so covers and broken twins are given a `script`:
    bytes, with ERROR added for a framing error. They need no lemmas.
    """

    def __init__(self, m, script=None, *, packets=packets, requests=requests):
        blocks = packets.CobsDecoder(), packets.CrcChecker(), requests.RequestParser()
        cobs, crc, parser = blocks
        fragments = [Fragment.get(block, None) for block in blocks]
        m.submodules += fragments
        wiring.connect(m, cobs.o, crc.i)
        wiring.connect(m, crc.o, parser.i)

        offered, self.age = Signal(), Signal(range(SPACING + 1), init=SPACING)
        self.inputs, self.resting = [offered, Value.cast(cobs.i.payload)], self.age >= SPACING
        m.d.comb += cobs.i.valid.eq(offered & self.resting)
        m.d.sync += self.age.eq(Mux(cobs.i.valid, 1, self.age + ~self.resting))

        self.request = request = parser.request
        self.reference = reference = Reference(m, cobs.i.valid, cobs.i.payload)
        due, header = reference.due, Cat(request.command, request.tag, request.argument)
        m.d.comb += [
            Assert(~request.end | due.end, "bad packet passed"),
            Assert(request.end | ~due.end, "good packet lost"),
            Assert(parser.damaged == due.damaged, "damage miscounted"),
            Assert((request.begin == due.begin) & (request.write == due.write), "wrong length"),
            Assert(~(due.begin | due.end) | (header == reference.header), "wrong header"),
            Assert(~due.write | (request.data == reference.data), "wrong byte"),
        ]
        if script is None:
            with m.If(self.resting):
                self._lemmas(m, fragments, crc, header)
        else:
            sent, self.inputs = Signal(range(len(script) + 1)), []
            m.d.sync += sent.eq(sent + cobs.i.valid)
            m.d.comb += [offered.eq(sent < len(script)), cobs.i.payload.eq(Array(script)[sent])]

    def _lemmas(self, m, fragments, checker, header):
        cobs, crc, parser = map(registers, fragments)
        remainder, reference = registers(fragments[1].subfragments[0][0]).crc_reg, self.reference
        count, request = reference.count, self.request
        same = [
            (cobs.in_packet, reference.started),
            (cobs.zero_follows, reference.owes_zero),
            (cobs.block, reference.left + 1),
            (remainder[::-1], reference.crc),
            (Cat(crc.occupied, parser.header_seen), Cat(count > seen for seen in range(SHORTEST))),
            (Cat(crc.bits_left, checker.o.valid, request.begin, request.write, request.end), 0),
            (Cat(reference.earned, reference.due), 0),
        ]
        m.d.comb += [Assert(ours == theirs) for ours, theirs in same]
        progress = Cat(count, reference.left, reference.owes_zero, ~reference.crc)
        m.d.comb += Assert(reference.started | (progress == 0))
        (newest,) = (register for register in vars(crc).values() if len(register) == 8)
        held, expected = Cat(header, crc.older, newest), Cat(reference.header, reference.tail)
        for age in range(SHORTEST):
            place = SHORTEST - 1 - age
            with m.If(count > age):
                m.d.comb += Assert(held.word_select(place, 8) == expected.word_select(place, 8))


def test_a_packet_passes_if_and_only_if_it_is_good_whatever_came_before(tmp_path):
    link = Link(m := Module())
    assert verdict((m, link.inputs), "prove", DEPTH, tmp_path) == "PASS"


#: With no leading delimiter. Its tag of zero and its body's 0xFF matter to COBS.
PACKET = list(encode_request(0xB0, 0, 1, b"\xff")[1:])


def test_the_links_proof_is_not_empty(tmp_path):
    link, damaged = Link(m := Module(), script := [0x55, ERROR, *PACKET]), Signal()
    m.d.sync += damaged.eq(damaged | link.reference.due.damaged)
    m.d.comb += [Cover(damaged & link.request.write), Cover(damaged & link.request.end)]
    assert verdict((m, []), "cover", SPACING * len(script), tmp_path) == "PASS"


@pytest.mark.parametrize(
    ("claim", "script", "right", "wrong"),
    [
        ("bad packet passed", [*PACKET[:-2], PACKET[-2] ^ 1, 0], " & crc.match_detected", ""),
        ("bad packet passed", [*PACKET[:-1], ERROR], "~byte.error & is_code", "is_code"),
        ("good packet lost", [1, 2, 1, 0, *PACKET], "self.i.valid & token.end", "Signal()"),
        ("wrong length", [9, 0, *PACKET], "[block.eq(1), zero_follows.eq(0)]", "block.eq(1)"),
    ],
    ids=["no CRC", "a framing error ends well", "a stale CRC", "a stale zero"],
)
def test_a_broken_link_fails(claim, script, right, wrong, tmp_path, capsys):
    Link(m := Module(), script, packets=broken(packets, right, wrong))
    assert verdict((m, []), "bmc", SPACING * len(script), tmp_path) == "FAIL"
    assert claim in failed_claims(capsys.readouterr().out)
