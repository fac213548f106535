"""Selects the next reply to send, and serialises it into bytes."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from amaranth_ws2812.shared.protocol.messages import Command, Reply, ReplyKind, Result

from ..signatures.parts import WORDS_PER_PAGE, PageRead
from ..signatures.reports import table_read_signature
from ..signatures.requests import Request
from ..signatures.strips import HOST_WORDS
from .hex_lines import MessageBytes


def _reply_header(kind: ReplyKind) -> Value:
    """Return the first 16-bit word of a reply: its kind and the protocol version."""
    return Cat(Const(kind, 8), Const(kind.version, 8))


def reply_words(reply: type[Reply], fields: dict[str, Value | int]) -> list[Value]:
    """Lay out a reply's header and `fields` as a list of 16-bit words.

    A field that is missing from `fields` is sent as zero, or is omitted if it is at the end.
    """
    widths = reply.widths()
    while list(widths)[-1] not in fields:
        widths.popitem()
    values = {name: fields.get(name, 0) for name in widths}
    padded = (
        Const(value, bits) if isinstance(value, int) else Cat(value, Const(0, bits))[:bits]
        for value, bits in zip(values.values(), widths.values(), strict=True)
    )
    message = Cat(_reply_header(reply.KIND), *padded)
    return [message[start : start + 16] for start in range(0, len(message), 16)]


class ReplyGenerator(wiring.Component):
    """Sends the reply that a READ request asks for, and a STATUS reply whenever `changed` strobes.

    Each kind of reply has one pending flag and is never queued twice, so replies never delay
    requests.

    Parameters
    ----------
    replies : dict
        For each supported reply, the signal or constant that supplies each field.
    lanes : int
        The number of lanes.
    spare_ram : bool
        Whether to store the constant INFO reply in block RAM instead of logic.

    Ports
    -----
    request : In(Request)
        The current request.
    result : Out(Result)
        OK for a READ of a supported reply, INVALID for any other READ, and otherwise zero.
    changed : In(1)
        Strobe: send a STATUS reply.
    table_read : Out(table_read_signature(lanes))
        Reads the lane table, for the replies that list the lanes.
    page_read : Out(PageRead)
        Reads the part table. Only if there is a PARTS reply.
    sending : Out(1)
        A reply is in progress.
    introduced : Out(1)
        A host has read LANES since power-on. Hosts use this to notice that the board has restarted.
    o : Out(MessageBytes)
        The replies.

    Timing
    ------
    `result` follows `request` by 1 cycle. A 16-bit word takes at least 3 cycles, and waits for
    `o.ready`. Each word is sampled just before it is sent, so a wider field must be held while
    `sending` is high.
    """

    def __init__(
        self,
        replies: dict[type[Reply], dict[str, Value | int]],
        lanes: int,
        *,
        spare_ram: bool,
    ) -> None:
        self._rom_style = "block" if spare_ram else "logic"
        self._words = {reply.KIND: reply_words(reply, fields) for reply, fields in replies.items()}
        self._lanes = lanes
        #: For each reply, the number of table words that follow its fixed fields.
        self._table_words = {ReplyKind.LANES: lanes}
        if ReplyKind.STRIPS in self._words:
            self._words[ReplyKind.BUILT_STRIPS] = [_reply_header(ReplyKind.BUILT_STRIPS)]
            self._table_words |= dict.fromkeys(
                (ReplyKind.STRIPS, ReplyKind.BUILT_STRIPS), HOST_WORDS * lanes
            )
        page_port = {}
        if ReplyKind.PARTS in self._words:
            self._table_words[ReplyKind.PARTS] = WORDS_PER_PAGE
            page_port["page_read"] = Out(PageRead)
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "changed": In(1),
                "table_read": Out(table_read_signature(lanes)),
                **page_port,
                "sending": Out(1),
                "introduced": Out(1),
                "o": Out(MessageBytes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request = self.request
        pending = Signal(data.StructLayout({kind.name: 1 for kind in self._words}))
        kinds = range(max(self._words) + 1)
        kind = Signal(kinds)
        index = Signal(range(max(*self._table_words.values(), *map(len, self._words.values()))))
        word, is_last_word, in_table = Signal(16), Signal(), Signal()
        info_index = index[: ceil_log2(len(self._words[ReplyKind.INFO]))]
        m.submodules.info = info = memory.Memory(
            shape=16,
            depth=1 << len(info_index),
            init=[Const.cast(word).value for word in self._words[ReplyKind.INFO]],
            attrs={"rom_style": self._rom_style},
        )
        info_port = info.read_port()
        m.d.comb += info_port.addr.eq(info_index)
        table_word, table_valid, last_table_index = self._read_table(m, kind, index)
        words = self._words | {ReplyKind.INFO: [info_port.data]}
        fetched = _mux_tree(
            [_mux_tree(words.get(ReplyKind(each), [info_port.data]), index) for each in kinds], kind
        )

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += in_table.eq(0)
                # STATUS has the lowest priority, so that frames cannot starve other replies.
                for priority, candidate in enumerate(sorted(self._words, reverse=True)):
                    with (m.Elif if priority else m.If)(pending[candidate.name]):
                        m.d.sync += [pending[candidate.name].eq(0), kind.eq(candidate)]
                        m.next = "FETCH"

            with m.State("FETCH"):
                m.d.sync += word.eq(Mux(in_table, table_word, fetched))
                with m.If(~in_table | table_valid):
                    lengths = [len(self._words.get(ReplyKind(each), [0])) for each in kinds]
                    last_index = Array(length - 1 for length in lengths)[kind]
                    at_end = index == Mux(in_table, last_table_index, last_index)
                    m.d.sync += [index.eq(Mux(at_end, 0, index + 1)), is_last_word.eq(at_end)]
                    with m.If(at_end & kind.matches(*self._table_words) & ~in_table):
                        m.d.sync += [is_last_word.eq(0), in_table.eq(1)]
                    m.next = "LOW_BYTE"

            with m.State("LOW_BYTE"):
                with m.If(self.o.ready):
                    m.next = "HIGH_BYTE"

            with m.State("HIGH_BYTE"):
                with m.If(self.o.ready & is_last_word):
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.next = "FETCH"

        high = fsm.ongoing("HIGH_BYTE")
        m.d.comb += [
            self.sending.eq(~fsm.ongoing("IDLE")),
            self.o.valid.eq(fsm.ongoing("LOW_BYTE") | high),
            self.o.payload.data.eq(word.word_select(high, 8)),
            self.o.payload.last.eq(high & is_last_word),
        ]

        read_result = Mux(request.argument.matches(*self._words), Result.OK, Result.INVALID)
        m.d.sync += self.result.eq(Mux(request.command == Command.READ, read_result, 0))
        for each in self._words:
            # Every host reads LANES, so send the SDRAM reply with it. See `SDRAM_REPLY_VERSION`.
            arguments = (each, ReplyKind.LANES) if each == ReplyKind.SDRAM else (each,)
            is_asked_for = request.argument[: len(kind)].matches(*arguments)
            requested = request.end & (self.result == Result.OK) & is_asked_for
            with m.If(self.changed if each == ReplyKind.STATUS else requested):
                m.d.sync += pending[each.name].eq(1)
        with m.If(pending.LANES):
            m.d.sync += self.introduced.eq(1)
        return m

    def _read_table(self, m: Module, kind: Value, index: Value) -> tuple[Value, Value, Value]:
        """Read word `index` of the table that follows a reply of this `kind`.

        Return the word, whether it is valid, and the index of the table's last word.
        """
        lanes = self.table_read
        m.d.comb += lanes.index.eq(index)
        if ReplyKind.STRIPS in self._table_words:
            m.d.comb += lanes.strips.eq(kind != ReplyKind.LANES)
            m.d.comb += lanes.built.eq(kind == ReplyKind.BUILT_STRIPS)
        last_index = Mux(lanes.strips, HOST_WORDS * self._lanes - 1, self._lanes - 1)
        if ReplyKind.PARTS not in self._table_words:
            return lanes.word, lanes.valid, last_index
        page, is_page = self.page_read, kind == ReplyKind.PARTS
        m.d.comb += page.index.eq(index)
        return (
            Mux(is_page, page.word, lanes.word),
            Mux(is_page, page.valid, lanes.valid),
            Mux(is_page, WORDS_PER_PAGE - 1, last_index),
        )


def _mux_tree(choices: list[Value], index: Value) -> Value:
    """Return `choices[index]`, built as a tree of two-way multiplexers.

    An index that is out of range selects an arbitrary choice. That makes the tree half the size of
    an `Array`, which must return zero there.
    """
    for bit in index:
        pairs = [choices[start : start + 2] for start in range(0, len(choices), 2)]
        choices = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return choices[0]
