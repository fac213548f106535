"""The virtual card on a TAP device, so that Linux's own network stack is at the cable's far end."""

import contextlib
import os
import re
import socket
import struct
import sys
import zlib
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.support.errors import Error

from .card import VirtualCard
from .serve import StopSignal
from .session import BUFFER_BYTES, STEP_NS, GatewareSession
from .stage import Outputs

#: About how much slower than life the card runs. Its network's timers make up for that.
TIMER_SCALE = 200
#: From Linux's if_tun.h, if.h, sockios.h and rtnetlink.h.
TUNSETIFF, GET_FLAGS, SET_FLAGS = 0x400454CA, 0x8913, 0x8914
IFF_UP, IFF_TAP, IFF_NO_PI = 0x1, 0x2, 0x1000
RTMGRP_LINK = 1
_IFREQ, _LINK_EVENT = struct.Struct("16sH22x"), struct.Struct("20xiI")


class Tap:
    """Makes the device and brings it up, or joins one that `ip tuntap add` made for this user."""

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
        import fcntl  # Unix only

        answer = fcntl.ioctl(descriptor, request, _IFREQ.pack(self.name.encode(), flags))
        return _IFREQ.unpack(answer)[1]

    def stayed_up(self) -> bool:
        """Since the last call. The kernel's news tells of a spell too short to be polled."""
        went_down = False
        with contextlib.suppress(OSError):  # there is no more
            while event := self._netlink.recv(BUFFER_BYTES):
                index, flags = _LINK_EVENT.unpack_from(event)
                went_down |= index == self._index and not flags & IFF_UP
        try:
            return bool(self._ioctl(self._netlink.fileno(), GET_FLAGS) & IFF_UP) and not went_down
        except OSError:
            raise Error(f"{self.name} was removed or renamed") from None

    def read(self) -> bytes:
        """A frame, or nothing."""
        with contextlib.suppress(OSError):
            return os.read(self._device, BUFFER_BYTES)
        return b""

    def write(self, frame: bytes) -> None:
        with contextlib.suppress(OSError):  # it has just gone down
            os.write(self._device, frame)

    def close(self) -> None:
        self._opened.close()


class TapSession(GatewareSession):
    """Taking the device down pulls the cable. The card's MAC address is made from its name."""

    board: VirtualCard

    def __init__(
        self, design: Design, installation: Installation, outputs: Outputs, name: str
    ) -> None:
        assert design.network is not None
        super().__init__(design, installation, outputs)
        self.board = VirtualCard(
            replace(design, network=replace(design.network, timer_scale=TIMER_SCALE)),
            number=zlib.crc32(name.encode()) % (1 << 24),
            vcd=outputs.vcd,
            on_frame=self.preview.on_frame,
        )

    def serve(self, tap: Tap) -> None:
        """Until SIGINT or SIGTERM."""
        card, stop_signal = self.board, StopSignal()
        print(
            f"the virtual card is on {tap.name} as {card.mac.hex(':')}; Ctrl-C stops it",
            file=sys.stderr,
            flush=True,
        )
        while not stop_signal.stopping:
            card.link_up = tap.stayed_up()
            self._receive(tap, BUFFER_BYTES)
            card.run(STEP_NS)
            for frame in card.take_sent():
                tap.write(frame)
            self.preview.draw()
        self._receive(tap, 64 * BUFFER_BYTES)  # but not what a sender keeps adding

    def _receive(self, tap: Tap, max_bytes: int) -> None:
        while self.board.sender.backlog < max_bytes and (frame := tap.read()):
            self.board.send(frame)
