"""Connects the virtual card to Linux's network stack through a TAP device."""

import contextlib
import os
import re
import signal
import socket
import struct
import sys
import zlib
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.support.errors import Error

from .base_session import OutputOptions
from .card import VirtualCard
from .flash_chip import FlashChip
from .serve import StopSignal
from .session import BUFFER_BYTES, STEP_NS, GatewareSession

#: The card runs about this many times slower than real time, so its network timers are sped up.
TIMER_SCALE = 200
#: How long SIGUSR2 holds the button, in the card's sped-up time.
BUTTON_SECONDS = 5.5
#: How long the cable stays unplugged at least, in the same time. A real link needs seconds too.
UNPLUGGED_SECONDS = 1
#: From Linux's if_tun.h, if.h, sockios.h and rtnetlink.h.
TUNSETIFF, GET_FLAGS, SET_FLAGS = 0x400454CA, 0x8913, 0x8914
IFF_UP, IFF_TAP, IFF_NO_PI = 0x1, 0x2, 0x1000
RTMGRP_LINK = 1
_IFREQ, _LINK_EVENT = struct.Struct("16sH22x"), struct.Struct("20xiI")


class Tap:
    """A Linux TAP device, which exchanges Ethernet frames with the kernel.

    The constructor creates the device and brings it up, or attaches to one that `ip tuntap add`
    created for this user.
    """

    def __init__(self, name: str) -> None:
        if sys.platform != "linux":
            raise Error("--tap needs Linux")
        if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
            raise Error(f"{name[:60]!r} cannot name a device: give up to 15 letters and digits")
        self.name = name
        with contextlib.ExitStack() as opened:
            try:
                kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
                self._netlink = opened.enter_context(socket.socket(socket.AF_NETLINK, kind))
                self._device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
                opened.callback(os.close, self._device)
                self._ioctl(self._device, TUNSETIFF, IFF_TAP | IFF_NO_PI)
                if not (flags := self._ioctl(self._netlink.fileno(), GET_FLAGS)) & IFF_UP:
                    self._ioctl(self._netlink.fileno(), SET_FLAGS, flags | IFF_UP)
                self._index = socket.if_nametoindex(name)
                self._netlink.bind((0, RTMGRP_LINK))
            except PermissionError:
                raise Error(
                    f"no permission to make {name}; run this as root, or inside `unshare -rn`"
                ) from None
            except OSError as error:
                raise Error(f"cannot make {name} a TAP device: {error.strerror}") from None
            self._opened = opened.pop_all()

    def _ioctl(self, descriptor: int, request: int, flags: int = 0) -> int:
        """Issue an interface ioctl for this device, and return the flags in the result."""
        import fcntl  # Unix only

        answer = fcntl.ioctl(descriptor, request, _IFREQ.pack(self.name.encode(), flags))
        return _IFREQ.unpack(answer)[1]

    def stayed_up(self) -> bool:
        """Return True if the device has been up ever since the last call.

        Netlink events reveal interruptions that are too short to be seen by polling.
        """
        went_down = False
        with contextlib.suppress(OSError):  # no more events
            while event := self._netlink.recv(BUFFER_BYTES):
                index, flags = _LINK_EVENT.unpack_from(event)
                went_down |= index == self._index and not flags & IFF_UP
        try:
            return bool(self._ioctl(self._netlink.fileno(), GET_FLAGS) & IFF_UP) and not went_down
        except OSError:
            raise Error(f"{self.name} was removed or renamed") from None

    def read(self) -> bytes:
        """Return the next Ethernet frame from the kernel, or b"" if none is waiting."""
        with contextlib.suppress(OSError):
            return os.read(self._device, BUFFER_BYTES)
        return b""

    def write(self, frame: bytes) -> None:
        """Pass an Ethernet frame to the kernel. The frame is dropped if the device is down."""
        with contextlib.suppress(OSError):  # the device has just gone down
            os.write(self._device, frame)

    def close(self) -> None:
        self._opened.close()


class TapSession(GatewareSession):
    """A session that runs a virtual card on the TAP device `name`.

    Taking the device down acts as unplugging the cable. The card's MAC address is derived from the
    device's name. SIGUSR2 holds the card's button until it has erased the saved settings.
    """

    board: VirtualCard

    def __init__(
        self,
        design: Design,
        installation: Installation,
        outputs: OutputOptions,
        name: str,
        flash: FlashChip,
    ) -> None:
        assert design.network is not None
        super().__init__(design, installation, outputs)
        self.board = VirtualCard(
            replace(design, network=replace(design.network, timer_scale=TIMER_SCALE)),
            number=zlib.crc32(name.encode()) % (1 << 24),
            flash=flash,
            vcd=outputs.vcd,
            on_frame=self.preview.on_frame,
        )
        self._button_up_ns = self._plugged_in_ns = 0.0

    def serve(self, tap: Tap) -> None:
        """Run the card and exchange frames with `tap`, until SIGINT or SIGTERM."""
        card, stop_signal = self.board, StopSignal()
        signal.signal(signal.SIGUSR2, self._hold_button)
        print(
            f"the virtual card is on {tap.name} as {card.mac.hex(':')}; Ctrl-C stops it",
            file=sys.stderr,
            flush=True,
        )
        while not stop_signal.stopping:
            if not tap.stayed_up():
                self._plugged_in_ns = card.now_ns + UNPLUGGED_SECONDS * 1e9 / TIMER_SCALE
            card.link_up = card.now_ns >= self._plugged_in_ns
            card.set_button(down=card.now_ns < self._button_up_ns)
            self._receive(tap, BUFFER_BYTES)
            card.run(STEP_NS)
            for frame in card.take_sent():
                tap.write(frame)
            self.preview.draw()
        self._receive(tap, 64 * BUFFER_BYTES)  # drain, with a bound in case a sender continues

    def _hold_button(self, *_: object) -> None:
        self._button_up_ns = self.board.now_ns + BUTTON_SECONDS * 1e9 / TIMER_SCALE

    def _receive(self, tap: Tap, max_bytes: int) -> None:
        """Queue the device's waiting frames for the card, until `max_bytes` are pending."""
        while self.board.sender.backlog < max_bytes and (frame := tap.read()):
            self.board.send(frame)
