"""The top level of a card's saved settings."""

from amaranth import Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Result
from amaranth_ws2812.shared.protocol.saved_settings import SAVE_BURST, SECONDS_PER_SAVE

from ..design import Design
from ..link.packets import Replay
from ..network.timers import Persistence, StrobeDivider, TokenBucket
from ..signatures.flash import FlashAccess
from ..signatures.reports import StorageReport
from ..signatures.requests import Request
from .replay import RequestReplayer, RequestRom
from .slots import SettingsSlots

#: How long the button must be held to erase the saved settings.
HOLD_TENTHS = 50


class SavedSettings(wiring.Component):
    """Saves a card's settings in its flash, and replays them at power-up.

    FORGET or the button erases them, and replays the build's settings instead. A button that is
    down at power-up may be stuck, so it is ignored until it has been released.

    Parameters
    ----------
    design : Design
        Supplies the clock, and the build's settings.

    Ports
    -----
    enabled : In(1)
        The flash is not accessed until this rises.
    button : In(1)
        The button is down. It may be asynchronous.
    request : In(Request)
        The requests.
    request_result : In(Result)
        The result of the last request, whichever block handled it.
    table_pending : In(1)
        The light block cannot take another gamma table yet.
    flash : Out(FlashAccess)
        The flash.
    replay : Out(Replay)
        The saved requests, or the build's.
    report : Out(StorageReport)
        The result of a request for this block, and the STORAGE reply.
    loaded : Out(1)
        Any saved settings have been applied. This stays high.
    forgetting : Out(1)
        Strobe: the build's settings are about to be replayed.
    button_held : Out(1)
        The button has been down long enough, and has not been released yet.

    Timing
    ------
    Loading reads the record twice, at 35 to 40 cycles a byte. That takes about 3.5 ms at 60 MHz.
    """

    def __init__(self, design: Design) -> None:
        assert design.network
        self._has_spare_ram = design.sdram
        self._built_requests = design.card_settings.to_requests()
        self._tenth_cycles = design.timing.clock_hz / 10 / design.network.timer_scale
        super().__init__(
            {
                "enabled": In(1),
                "button": In(1),
                "request": In(Request),
                "request_result": In(Result),
                "table_pending": In(1),
                "flash": Out(FlashAccess),
                "replay": Out(Replay),
                "report": Out(StorageReport),
                "loaded": Out(1),
                "forgetting": Out(1),
                "button_held": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slots = slots = SettingsSlots()
        m.submodules.built = built = RequestRom(
            self._built_requests, in_block_ram=self._has_spare_ram
        )
        m.submodules.replayer = replayer = RequestReplayer()
        m.submodules.tenth = tenth = StrobeDivider(self._tenth_cycles)
        m.submodules.refill = refill = StrobeDivider(10 * SECONDS_PER_SAVE)
        m.submodules.rate_limit = rate_limit = TokenBucket(SAVE_BURST)
        wiring.connect(m, wiring.flipped(self.request), slots.request)
        wiring.connect(m, slots.flash, wiring.flipped(self.flash))
        wiring.connect(m, replayer.o, wiring.flipped(self.replay))

        fields = self.report.fields
        refused = Signal()
        m.d.sync += refused.eq(replayer.refused | refused & ~slots.replaced)
        m.d.comb += [
            # The flash is replayed only before `loaded`, and the ROM only after it.
            replayer.i.valid.eq(slots.requests.valid | built.o.valid),
            replayer.i.payload.eq(Mux(slots.loaded, built.o.payload, slots.requests.payload)),
            *(source.ready.eq(replayer.i.ready) for source in (slots.requests, built.o)),
            replayer.hold.eq(self.table_pending),
            replayer.result.eq(self.request_result),
            built.start.eq(slots.forgetting),
            refill.i.eq(tenth.o),
            rate_limit.refill.eq(refill.o),
            rate_limit.consume.eq(slots.save_begins),
            slots.enabled.eq(self.enabled),
            slots.may_save.eq(rate_limit.available),
            slots.forget.eq(self._add_button(m, tenth.o)),
            slots.replaying.eq(replayer.o.active),
            self.loaded.eq(slots.loaded),
            self.forgetting.eq(slots.forgetting),
            self.report.result.eq(slots.result),
            fields.saved.eq(slots.saved),
            fields.unreadable.eq(slots.unreadable),
            fields.crc.eq(slots.crc),
            fields.busy.eq(~slots.idle),
            fields.refused.eq(refused),
            fields.saves_left.eq(rate_limit.tokens),
            fields.block.eq(slots.block),
        ]
        return m

    def _add_button(self, m: Module, tenth: Signal) -> Signal:
        """Drive `button_held`, and return a strobe that comes when it rises."""
        down, was_released, was_held, strobe = Signal(), Signal(), Signal(), Signal()
        m.submodules.button = cdc.FFSynchronizer(self.button, down, init=1)
        m.submodules.hold = hold = Persistence(HOLD_TENTHS)
        m.d.comb += [hold.tenth.eq(tenth), hold.i.eq(down & was_released)]
        m.d.comb += self.button_held.eq(hold.o)
        m.d.sync += [
            was_released.eq(was_released | ~down),
            was_held.eq(hold.o),
            strobe.eq(hold.o & ~was_held),
        ]
        return strobe
