"""The network settings that a host can change."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.network import UNIVERSE_SLOTS
from amaranth_ws2812.shared.options.values import LAST_UNIVERSE
from amaranth_ws2812.shared.protocol.messages import (
    CARD_NAME_BYTES,
    Command,
    NetworkSettings,
    Result,
    unpack_name,
)

from ...design.network import NetworkDesign
from ...signatures.network import NetworkValues
from ...signatures.requests import Request

BODY_BYTES = len(NetworkSettings().pack())
#: The name is the body's last field.
NAME_OFFSET = BODY_BYTES - CARD_NAME_BYTES
#: The first byte of a loopback address, and of the lowest multicast address.
LOOPBACK, MULTICAST = 127, 224


class NetworkRegisters(wiring.Component):
    """Holds a card's network settings, and handles the request SET_NETWORK.

    The request is refused as INVALID if no host can have its address, or a value is out of range.

    Parameters
    ----------
    design : NetworkDesign
        Supplies the initial values, and the largest number of universes.

    Ports
    -----
    request : In(Request)
        The requests.
    result : Out(Result)
        The latest request's result, or UNKNOWN_COMMAND if it is for another block.
    values : Out(NetworkValues)
        The settings.

    Timing
    ------
    `result` is valid three cycles after the body's last byte. All `values` change together, one
    cycle after `request.end`.
    """

    def __init__(self, design: NetworkDesign) -> None:
        self._max_universes = design.max_universes
        power_on = vars(design.power_on) | {"name_length": len(unpack_name(design.power_on.name))}
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "values": Out(NetworkValues, init=power_on),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request = self.request
        is_set_network = request.command == Command.SET_NETWORK
        body = Signal(data.StructLayout(NetworkSettings.widths()))
        name_length = Signal.like(self.values.name_length)
        with m.If(request.begin):
            m.d.sync += name_length.eq(0)
        with m.If(request.write & is_set_network):
            m.d.sync += body.eq(Cat(body.as_value()[8:], request.data))
            with m.If((request.length >= NAME_OFFSET) & request.data.any()):
                m.d.sync += name_length.eq(request.length - NAME_OFFSET + 1)

        first_byte = body.address[24:]
        is_host_address = first_byte.any() & (first_byte != LOOPBACK) & (first_byte < MULTICAST)
        checks = Cat(
            request.length == BODY_BYTES,
            is_host_address | (body.address == 0),
            body.start_channel != 0,
            body.first_universe != 0,
            body.first_universe + body.universes <= LAST_UNIVERSE + 1,
            body.universes <= self._max_universes,
            body.universe_size <= UNIVERSE_SLOTS,
        )
        passed = Signal.like(checks)
        with m.If(is_set_network):
            m.d.sync += passed.eq(checks)
        result = Mux(passed.all(), Result.OK, Result.INVALID)
        m.d.sync += self.result.eq(Mux(is_set_network, result, Result.UNKNOWN_COMMAND))
        with m.If(request.end & (self.result == Result.OK)):
            m.d.sync += self.values.eq(Cat(body, name_length))
        return m
