"""Finds and opens serial ports."""

import array
import contextlib
import errno
import os
import socket
import sys
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

import serial

from amaranth_ws2812.shared.options.table import Options

from ..errors import Disconnected
from .udp import UdpPort, is_card, parse_url, url_of
from .usb import FT232H, UsbPort, usb_ports

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import fcntl
    import termios

    #: pyserial can raise `termios.error`, which is not an `OSError`.
    PORT_ERRORS = (OSError, termios.error)

USB_PREFIX = "usb:"
#: pyserial's URLs for a serial port on another computer.
NETWORK_SCHEMES = ("socket://", "rfc2217://")
WRITE_TIMEOUT_S = 30
#: Linux's ioctls to get and set `struct termios2`, and its flag for an arbitrary baud rate.
TCGETS2, TCSETS2, BOTHER = 0x802C542A, 0x402C542B, 0o10000

# pyserial looks in these packages for URL schemes: sim:// is `sim.virtual.protocol_sim`.
serial.protocol_handler_packages.append("amaranth_ws2812.sim.virtual")


def candidate_ports(name: str | None) -> list[str]:
    """Return the devices or URLs to try for the port `name`, most likely first.

    "usb:SERIAL" matches by USB serial number, and None matches the USB bridges that boards use. Any
    other name is returned as it is. Raises `Disconnected` if nothing matches.
    """
    if name and not name.lower().startswith(USB_PREFIX):
        return [name]
    ports = usb_ports()
    uarts = [port for port in ports if not port.is_channel_a]
    if name:
        serial_number = name[len(USB_PREFIX) :].lower()
        found = [port for port in uarts if serial_number == (port.serial_number or "").lower()]
        found = found or [port for port in uarts if serial_number == port.raw_serial_number.lower()]
        if len(found) > 1 and not found[0].serial_number:
            devices = " or ".join(port.device for port in found)
            raise Disconnected(f"{name} does not identify a single board; give --port {devices}")
    else:
        found = [port for port in uarts if port.may_be_board]
    if not found:
        others = ", ".join(f"{port.device} ({port.description})" for port in ports)
        message = (
            f"no board {f'{name} ' if name else ''}was found. Plug it in, name its port with "
            "--port, or try a model of the board with --port preview://"
        )
        if others:
            message += f". USB serial ports here: {others}"
        if sys.platform == "win32":
            message += ". A driver from Zadig may hide its port (docs/flashing.md)"
        raise Disconnected(message)
    return [port.device for port in found]


def is_model(port: serial.Serial) -> bool:
    """Return whether the port leads to the NumPy model (preview://), which runs no gateware."""
    return getattr(port, "is_model", False)


def stable_name(device: str) -> str:
    """Return "usb:SERIAL", which survives replugging, if `device` has a unique serial number.

    Otherwise return `device` unchanged.
    """
    port = usb_port(device)
    if port is None or port.is_channel_a or not port.serial_number:
        return device
    same_serial = (each for each in usb_ports() if each.serial_number == port.serial_number)
    is_unique = len({other.usb_location for other in same_serial if not other.is_channel_a}) == 1
    return USB_PREFIX + port.serial_number if is_unique else device


def canonical_name(port: str) -> str:
    """Return a normalised port name, which is the same for every way of naming one board's port.

    This may look up a host name. A URL that cannot be parsed is returned unchanged.
    """
    with contextlib.suppress(Disconnected, ValueError):
        if is_card(port):
            host, number = parse_url(port)
            return url_of(_resolve_host(host), number)
        if port.lower().startswith(NETWORK_SCHEMES):
            url = urlsplit(port)
            return f"{url.scheme}://{_resolve_host(url.hostname or '')}:{url.port}"
        if len(devices := candidate_ports(port)) == 1:
            port = stable_name(devices[0])
    if port.lower().startswith(USB_PREFIX):
        return USB_PREFIX + port[len(USB_PREFIX) :].upper()
    if "://" in port:
        return port
    return port.upper().rpartition("\\")[2] if sys.platform == "win32" else os.path.realpath(port)


def _resolve_host(host: str) -> str:
    """Return a host's IPv4 address, or `host` unchanged if the lookup fails."""
    with contextlib.suppress(OSError, ValueError):
        return socket.gethostbyname(host)
    return host


def usb_port(device: str) -> UsbPort | None:
    """Return the USB details of a serial device, or None if it is not a USB serial port."""
    if "://" in device:
        return None
    # macOS lists /dev/cu.*, but also has /dev/tty.*. Windows accepts any case, and a \\.\ prefix.
    on_macos, on_windows = device.replace("/tty.", "/cu."), device.upper().rpartition("\\")[2]
    names = (device, os.path.realpath(device), on_macos, on_windows)
    return next((port for port in usb_ports() if port.device in names), None)


def permission_advice(device: str) -> str:
    """Return the text that tells a user how to get permission to open `device`."""
    group = "dialout"
    with contextlib.suppress(OSError, KeyError, NotImplementedError):
        group = Path(device).group()
    return f"join its group with `sudo usermod -aG {group} $USER`, then log in again"


def open_port(device: str) -> serial.Serial:
    """Open a serial device or URL for exclusive use, or raise `Disconnected` with the reason."""
    if is_card(device):
        return cast(serial.Serial, UdpPort(device))
    if device.startswith("ftdi://"):
        try:
            __import__("pyftdi.serialext")  # registers its URL scheme
        except ImportError:
            raise Disconnected("ftdi:// ports need pyftdi; run `pip install pyftdi`") from None
    usb = usb_port(device)
    if usb and usb.is_channel_a and usb.is_known_board:
        raise Disconnected(f"{device} leads to the board's flash; use its other port, the UART")
    # On an UPduino, DTR is wired to the flash's chip select, which the FPGA drives high. So release
    # DTR before opening, which works on Windows, and again afterwards for Linux and macOS.
    releases_dtr = usb is not None and usb.chip == FT232H
    try:
        port = serial.serial_for_url(
            device,
            baudrate=115_200,
            timeout=0,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
            do_not_open=releases_dtr,
        )
        if releases_dtr:
            port.dtr = False
            port.open()
    except (*PORT_ERRORS, ValueError) as error:
        raise Disconnected(_explain_open_error(device, error)) from None
    if releases_dtr:
        with contextlib.suppress(OSError):  # if the port has vanished, `Link` reports it
            port.dtr = False
    if sys.platform == "linux" and hasattr(port, "set_low_latency_mode"):
        # This cuts the USB bridge's reply delay from 16 ms to 1. It fails on pseudo-terminals.
        with contextlib.suppress(OSError, ValueError):
            port.set_low_latency_mode(True)
    return port


def set_baud(port: serial.Serial, rate: int) -> bool:
    """Set the port's baud rate, and return whether that succeeded."""
    try:
        port.baudrate = rate
    except (OSError, ValueError, NotImplementedError):
        return False
    except PORT_ERRORS:
        return sys.platform == "linux" and _set_baud_in_the_kernel(port, rate)
    return True


def _set_baud_in_the_kernel(port: serial.Serial, rate: int) -> bool:
    """Set a baud rate directly with Linux ioctls, and return whether that succeeded.

    From version 2.42, glibc rejects the call with which pyserial 3.5 sets a non-standard rate.
    """
    settings = array.array("I", [0] * 11)  # struct termios2
    try:
        fcntl.ioctl(port.fileno(), TCGETS2, settings)
        settings[2] = settings[2] & ~(termios.CBAUD | termios.CIBAUD) | BOTHER  # c_cflag
        settings[9] = settings[10] = rate  # c_ispeed and c_ospeed
        fcntl.ioctl(port.fileno(), TCSETS2, settings)
    except OSError:
        return False
    return True


def _explain_open_error(device: str, error: Exception) -> str:
    """Return a message that says why a port could not be opened, and what to do."""
    code = getattr(error, "errno", None)
    if code == errno.EACCES:
        return f"no permission to use {device}; {permission_advice(device)}"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):  # on Windows
        return f"{device} is in use; close the program that has it open"
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no port {device}; check the cable, run `ws2812 doctor`, or try preview://"
    return f"cannot open {device} as a serial port ({error}); run `ws2812 doctor` for a list"


class SimulatedUrl(str):
    """A sim:// or preview:// URL that carries the options for building its simulated board."""

    options: Options
    #: The board's number from 1, if several boards have this URL. It goes into output file names.
    number: int | None
