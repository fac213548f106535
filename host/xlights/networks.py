"""Reads `xlights_networks.xml`: a show's controllers, and the channels that each one receives."""

import bisect
import itertools
from dataclasses import dataclass, field
from pathlib import Path

from amaranth_ws2812.shared.options.values import LAST_UNIVERSE
from amaranth_ws2812.shared.support.errors import fold_name

from ..errors import Error
from .xml_file import Attributes, number, printable, read_elements

FILE_NAME = "xlights_networks.xml"
MAX_SHOW_CONTROLLERS = 1000
MAX_UNIVERSES = 64_000
#: The protocols whose `BaudRate` attribute holds a universe or an ID.
_NUMBERED_PROTOCOLS = ("E131", "ArtNet", "DDP", "ZCPP", "KINET", "OPC")


@dataclass(frozen=True)
class Output:
    """A run of channels that xLights sends as one: a universe, a DDP stream or a serial port."""

    start: int
    channels: int
    universe: int | None


@dataclass(kw_only=True)
class ShowController:
    """A controller as xLights describes it. Channels count from 1, across the whole show."""

    name: str
    start: int
    address: str = ""
    protocol: str = ""
    vendor: str = ""
    model: str = ""
    is_active: bool = True
    #: Whether xLights sizes the controller to its models.
    is_auto_sized: bool = False
    keeps_channel_numbers: bool = False
    #: Whether xLights uploads every setting. If not, those that no model has stay on the device.
    has_full_control: bool = False
    #: In percent, under full control.
    default_brightness: int = 100
    default_gamma: str = "1"
    outputs: list[Output] = field(default_factory=list)

    @property
    def end(self) -> int:
        """The channel after the controller's last."""
        return self.outputs[-1].start + self.outputs[-1].channels if self.outputs else self.start

    @property
    def sacn_options(self) -> dict[str, int]:
        """`sacn_universe` and `universe_size`, or nothing if they cannot describe the outputs."""
        if self.protocol != "E131" or not self.outputs:
            return {}
        first, size = self.outputs[0].universe or 0, self.outputs[0].channels
        is_regular = all(
            (output.universe, output.start) == (first + index, self.start + index * size)
            and output.channels <= size
            for index, output in enumerate(self.outputs)
        )
        is_valid = 1 <= size <= 512 and 1 <= first <= LAST_UNIVERSE + 1 - len(self.outputs)
        return {"sacn_universe": first, "universe_size": size} if is_regular and is_valid else {}


class Networks:
    """A show's controllers in channel order, and the indexes by which models refer to them."""

    def __init__(self, folder: Path) -> None:
        self.controllers: list[ShowController] = []
        #: The first channel of each controller, and of each described output of an old file.
        self.start_by_name: dict[str, int] = {}
        #: The first channel of each universe, by address and number. The address "" matches any.
        self.start_by_universe: dict[tuple[str, int], int] = {}
        #: The first channel of each bare <network> element, as files from before 2020 have them.
        self.old_output_starts: list[int] = []
        self._names: set[str] = set()
        self._universes = 0
        read_elements(folder / FILE_NAME, "Networks", self._visit)

    def controller_at(self, channel: int) -> ShowController | None:
        """Return the controller that receives a channel, or None if there is none."""
        index = bisect.bisect_right(self.controllers, channel, key=lambda each: each.end)
        return self.controllers[index] if index < len(self.controllers) else None

    def _visit(self, tags: tuple[str, ...], attributes: Attributes) -> None:
        if tags == ("Controller",):
            self._read_controller(attributes)
        elif tags == ("Controller", "network"):
            self._read_output(attributes)
        elif tags == ("network",):
            self._read_old_output(attributes)

    def _read_controller(self, attributes: Attributes) -> None:
        def text(name: str, default: str = "") -> str:
            return printable(attributes.get(name, default))

        controller = self._add_controller(text("Name"), text("IP"), text("Protocol"))
        self.start_by_name.setdefault(text("Name"), controller.start)
        controller.vendor, controller.model = text("Vendor"), text("Model")
        controller.is_active = text("ActiveState") != "Inactive" and text("Active") != "0"
        controller.is_auto_sized = text("AutoSize") == text("AutoLayout", "1") == "1"
        controller.has_full_control = text("FullxLightsControl").upper() == "TRUE"
        controller.default_gamma = text("DefaultGammaUnderFullControl", "1")
        controller.default_brightness = number(
            attributes, "DefaultBrightnessUnderFullControl", default=100
        )

    def _read_old_output(self, attributes: Attributes) -> None:
        """Read a bare <network>. As in xLights, an address's consecutive universes are joined."""
        protocol, address, description = (
            printable(attributes.get(name, ""))
            for name in ("NetworkType", "ComPort", "Description")
        )
        last = self.controllers[-1] if self.controllers else None
        universe = _universe(attributes)
        if not (
            last
            and last.outputs
            and (last.protocol, last.address) == (protocol, address)
            and last.outputs[-1].universe == (universe or 0) - 1
        ):
            last = self._add_controller(description or address or protocol, address, protocol)
            last.is_active = attributes.get("Enabled") != "No"
        self.old_output_starts.append(last.end)
        self.start_by_name.setdefault(description, last.end)
        self._read_output(attributes)

    def _add_controller(self, name: str, address: str, protocol: str) -> ShowController:
        """Append a controller, and number its name if an earlier one has that name."""
        if len(self.controllers) == MAX_SHOW_CONTROLLERS:
            raise Error(f"it has over {MAX_SHOW_CONTROLLERS:,} controllers")
        name = name or "unnamed"
        names = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
        name = next(each for each in names if fold_name(each) not in self._names)
        self._names.add(fold_name(name))
        start = self.controllers[-1].end if self.controllers else 1
        controller = ShowController(name=name, start=start, address=address, protocol=protocol)
        self.controllers.append(controller)
        return controller

    def _read_output(self, attributes: Attributes) -> None:
        """Add a <network> element's channels to the last controller."""
        controller, first = self.controllers[-1], _universe(attributes)
        controller.protocol = controller.protocol or printable(attributes.get("NetworkType", ""))
        controller.keeps_channel_numbers = attributes.get("KeepChannelNumbers") == "1"
        if "MaxChannels" not in attributes:
            raise Error("a <network> has no MaxChannels")
        channels = number(attributes, "MaxChannels", default=0)
        count = number(attributes, "NumUniverses", default=1) or 1
        self._universes += count
        if self._universes > MAX_UNIVERSES:
            raise Error(f"it has over {MAX_UNIVERSES:,} universes")
        for index in range(count):
            output = Output(controller.end, channels, None if first is None else first + index)
            controller.outputs.append(output)
            if output.universe is not None:
                for address in ("", controller.address):
                    self.start_by_universe.setdefault((address, output.universe), output.start)


def _universe(attributes: Attributes) -> int | None:
    """Return a <network> element's universe, or None if its protocol has none."""
    if attributes.get("NetworkType") not in _NUMBERED_PROTOCOLS:
        return None
    text = attributes.get("BaudRate", "").strip()
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None
