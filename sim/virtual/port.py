"""The base class of the `sim://` and `preview://` ports, and the parser of their URLs."""

import dataclasses
import threading
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import serial

from amaranth_ws2812.gateware.fpga.plan import find_board
from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import GROUPS, Options, option_names
from amaranth_ws2812.shared.support.errors import fold_name, match_name, warn

from .base_session import USED_OPTIONS, BoardSession, OutputOptions

OUTPUTS = [field.name for field in dataclasses.fields(OutputOptions)]


def read_url(url: str, *extra_keys: str) -> tuple[Options, OutputOptions, dict[str, str]]:
    """Parse a `sim://` or `preview://` URL into build options, output options and extras.

    The extras are the values of any `extra_keys` in the URL, as text.
    """
    scheme = _scheme_of(url)
    options = _query_of(url, *extra_keys)
    extras = {key: options.pop(key) for key in extra_keys if key in options}
    files = {key: Path(options.pop(key)) for key in ("vcd", "png", "gif") if key in options}
    if number := getattr(url, "number", None):
        files = {
            key: path.parent / f"{path.stem}-{number}{path.suffix}" for key, path in files.items()
        }
    quiet = values.switch(options.pop("quiet", "false") or "true")
    chain = values.whole_number(options.pop("chain")) if "chain" in options else None
    build_options = read_options(**{key: value or "true" for key, value in options.items()})
    build_options = getattr(url, "options", Options()) | select_for_command(
        build_options, f"a {scheme} URL", *USED_OPTIONS
    )
    # Default to the highest baud rate, which leaves the fewest cycles to simulate.
    if not (board := find_board(build_options.board)).ethernet:
        build_options = dataclasses.replace(
            build_options, baud=build_options.baud or board.top_baud
        )
    return build_options, OutputOptions(**files, quiet=quiet, chain=chain), extras


def describes_lanes(url: str) -> bool:
    """Return True if the URL has an option that describes the lanes, such as `leds`.

    The board must then be built with those lanes, because the host sets only the lanes that are in
    its own options.
    """
    keys = {fold_name(key) for key, _ in _pairs_of(url)}
    return not keys.isdisjoint(("leds", "order", "null", "reverse", "lane"))


def _scheme_of(url: str) -> str:
    """Return the URL's scheme in lower case, including the `://`."""
    return url.lower().partition("://")[0] + "://"


def _pairs_of(url: str) -> list[tuple[str, str]]:
    """Return the (key, value) pairs of the URL's query, in order."""
    return parse_qsl(url.partition("://")[2].lstrip("/?"), keep_blank_values=True)


def _query_of(url: str, *extra_keys: str) -> dict[str, str]:
    """Return the URL's query as a dict, keyed by canonical option names.

    An unknown key is an error. If a key is repeated with another value, the last is used, with a
    warning.
    """
    query: dict[str, str] = {}
    for key, value in _pairs_of(url):
        name = match_name(
            f"{_scheme_of(url)} option", key, [*extra_keys, *OUTPUTS, *option_names(*GROUPS)]
        )
        if (earlier := query.get(name, value)) != value:
            warn(f"the URL has {name} twice: {value!r:.80} is used, and {earlier!r:.80} is not")
        query[name] = value
    return query


class SimulatedPort(serial.SerialBase):
    """A pyserial port whose simulated board runs in a background thread while the port is open."""

    def start(self, url: str) -> BoardSession:
        """Create the board's session from the URL. Subclasses must override this."""
        raise NotImplementedError

    def open(self) -> None:
        self._active_session = self.start(self.port or "")
        self.name = _scheme_of(str(self.port))
        self._to_board, self._to_host = bytearray(), bytearray()
        self._changed = threading.Condition()
        self.is_open = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop the thread, pass any remaining bytes to the board, and end its session."""
        if self.is_open:
            self.is_open = False
            self._thread.join()
            with self._active_session:
                self._active_session.send(bytes(self._to_board))

    @property
    def in_waiting(self) -> int:
        return len(self._to_host)

    def read(self, size: int = 1) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: len(self._to_host) >= size, self.timeout)
            data = bytes(self._to_host[:size])
            del self._to_host[:size]
        return data

    def write(self, data: Any) -> int:
        if not self._thread.is_alive():
            raise serial.PortNotOpenError
        with self._changed:
            self._to_board += data
        return len(data)

    def reset_input_buffer(self) -> None:
        with self._changed:
            self._to_host.clear()

    def _reconfigure_port(self) -> None:
        """Ignore pyserial's settings: this port always runs at the board's baud rate."""

    def _run(self) -> None:
        """Step the board and exchange bytes with it until the port closes. Runs in the thread."""
        while self.is_open:
            with self._changed:
                data, self._to_board = bytes(self._to_board), bytearray()
            if data:
                self._active_session.send(data)
            if replies := self._active_session.step():
                with self._changed:
                    self._to_host += replies
                    self._changed.notify_all()
