"""Turns the options into each board's address, and a virtual board's build options."""

from amaranth_ws2812.shared.options.controllers import check_ports
from amaranth_ws2812.shared.options.table import LAYOUT, VIRTUAL, Options
from amaranth_ws2812.shared.support.packages import import_subpackage

from .group import BoardAddress
from .ports import SimulatedUrl

#: The options that each kind of simulated port uses to build its board. The model has no flash.
OPTIONS_BY_VIRTUAL_SCHEME = {
    "sim": VIRTUAL,
    "preview": tuple(name for name in VIRTUAL if name != "show"),
}


def virtual_board_options(options: Options) -> tuple[str, ...]:
    """Return the names of the extra options that a sim:// or preview:// port uses.

    The result is empty if no port is simulated.
    """
    return max(
        (OPTIONS_BY_VIRTUAL_SCHEME.get(_scheme(port), ()) for port in options.port or [""]), key=len
    )


def _scheme(port: str) -> str:
    """Return a port's URL scheme in lower case, or "" if the port is not a URL."""
    return port.lower().partition("://")[0] if "://" in port else ""


def board_addresses(options: Options) -> list[BoardAddress]:
    """Return where to find each board. With no port, one board is searched for."""
    check_ports(options)
    if not (ports := options.port):
        return [BoardAddress(None, options.baud)]
    # With several boards, the layout describes the whole picture and fits none of them alone.
    built = options.omitting(LAYOUT, "group") if len(ports) > 1 else options
    addresses = []
    for index, (port, own) in enumerate(zip(ports, built.per_board(len(ports)), strict=True)):
        url = _attach_board_options(port, own, index + 1 if ports.count(port) > 1 else None)
        addresses.append(BoardAddress(url, own.baud, own.controller if built.controllers else None))
    return addresses


def _attach_board_options(port: str, options: Options, number: int | None) -> str:
    """Attach to a sim:// or preview:// URL the options and the number of its simulated board.

    Options in the URL itself take precedence. Any other port is returned unchanged.
    """
    if (scheme := _scheme(port)) not in OPTIONS_BY_VIRTUAL_SCHEME:
        return port
    # Import it here, because pyserial would hide an import error's cause.
    import_subpackage(f"sim.virtual.protocol_{scheme}")
    url = SimulatedUrl(port)
    url.options = options.only(*OPTIONS_BY_VIRTUAL_SCHEME[scheme], "group", "interpolate")
    url.number = number
    return url
