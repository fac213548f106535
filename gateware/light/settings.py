"""The colour and power settings that a host can change."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import TABLE_FIELDS, Command, Result, Settings

from ..signatures.reports import SettingValues
from ..signatures.requests import Request


class SettingsRegisters(wiring.Component):
    """Holds the light block's settings, and handles the requests SET and REDRAW.

    A SET whose value is out of range is refused as INVALID. A current limit among the power-on
    values is a ceiling: a SET that asks for more, or for no limit, sets the ceiling instead.

    Parameters
    ----------
    power_on : Settings
        The initial values.
    interpolation : bool
        The build can blend frames. If not, a SET that turns `interpolate` on is refused.

    Ports
    -----
    request : In(`Request`)
        The host's requests.
    result : Out(`Result`)
        The latest request's result, or UNKNOWN_COMMAND if it is for another block.
    values : Out(`SettingValues`)
        The settings.
    redraw : Out(1)
        Strobe: a REDRAW has been accepted.
    new_limit : Out(1)
        Strobe: a SET of the current limit has been accepted.

    Timing
    ------
    `result` is valid four cycles after the body's last byte, and `request.end` must not come
    sooner. The strobes come with `request.end`, and `values` changes one cycle later.
    """

    def __init__(self, power_on: Settings, *, interpolation: bool) -> None:
        self._power_on, self._ceiling = power_on, power_on.limit_steps
        self._maxima = Settings.maxima() | {"interpolate": int(interpolation)}
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "values": Out(SettingValues),
                "redraw": Out(1),
                "new_limit": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request = self.request
        value = Signal(32, reset_less=True)
        with m.If(request.write):
            m.d.sync += value.eq(Cat(value[8:], request.data))
        accepted = request.end & (self.result == Result.OK)
        is_set = request.command == Command.SET

        # A reset does not restore the gamma tables, so the settings that describe them survive too.
        registers = {
            name: Signal.like(
                getattr(self.values, name),
                name=name,
                init=getattr(self._power_on, name),
                reset_less=name in TABLE_FIELDS,
            )
            for name in self._maxima
        }
        m.d.comb += [getattr(self.values, name).eq(value) for name, value in registers.items()]

        allowed, over_ceiling = Signal(), Signal()
        m.d.sync += allowed.eq(0)
        if self._ceiling:
            m.d.sync += over_ceiling.eq((value == 0) | (value > self._ceiling))
        at_most = {maximum: Signal(name=f"at_most_{maximum}") for maximum in self._maxima.values()}
        m.d.sync += [in_range.eq(value <= maximum) for maximum, in_range in at_most.items()]
        with m.Switch(request.argument):
            for position, (name, maximum) in enumerate(self._maxima.items()):
                with m.Case(position):
                    m.d.sync += allowed.eq(at_most[maximum])
                    with m.If(accepted & is_set):
                        m.d.comb += self.new_limit.eq(name == "limit_steps")
                        capped = over_ceiling if name == "limit_steps" else 0
                        m.d.sync += registers[name].eq(Mux(capped, self._ceiling, value))

        with m.If(is_set):
            m.d.sync += self.result.eq(
                Mux(allowed & (request.length == 4), Result.OK, Result.INVALID)
            )
        with m.Elif(request.command == Command.REDRAW):
            m.d.sync += self.result.eq(Result.OK)
        with m.Else():
            m.d.sync += self.result.eq(Result.UNKNOWN_COMMAND)
        m.d.comb += self.redraw.eq(accepted & ~is_set)
        return m
