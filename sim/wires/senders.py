"""Builds DDP and sACN packets, independently of the host's and the gateware's parsers."""

import struct

#: DDP's flags byte for version 1 with the push flag set.
PUSH = 0x41


def ddp(
    data: bytes = b"", offset: int = 0, *, flags: int = 0x40, kind: int = 0x0B, device: int = 1
) -> bytes:
    """Return a DDP packet that writes `data` at the byte `offset`."""
    timecode = bytes(4 * bool(flags & 0x10))
    return struct.pack(">BBBBIH", flags, 1, kind, device, offset, len(data)) + timecode + data


def _acn_header(root: int, framing: int, source: bytes) -> bytes:
    """Return the start of an sACN packet, up to the framing layer's vector.

    `root` and `framing` are the two layers' vectors, and `source` is the sender's CID.
    """
    layers = struct.pack(">HI16sHI", 0x7000, root, source, 0x7000, framing)
    return b"\x00\x10\0\0ASC-E1.17\0\0\0" + layers


def sacn(
    universe: int,
    data: bytes,
    sequence: int,
    *,
    source: bytes = b"A",
    priority: int = 100,
    sync: int = 0,
    options: int = 0,
    code: int = 0,
) -> bytes:
    """Return an sACN (E1.31) data packet for one universe. `code` is the DMX start code."""
    framing = struct.pack(">64sBHBBH", b"test", priority, sync, sequence % 256, options, universe)
    levels = struct.pack(">HBBHHHB", 0x7000, 2, 0xA1, 0, 1, len(data) + 1, code) + data
    return _acn_header(4, 2, source) + framing + levels


def sacn_sync(address: int) -> bytes:
    """Return an sACN synchronisation packet for the sync universe `address`."""
    return _acn_header(8, 1, b"A") + struct.pack(">BHH", 0, address, 0)


def ddp_frame(codes: bytes) -> list[bytes]:
    """Split a frame into DDP packets as xLights does, with the push flag in the last."""
    starts = range(0, len(codes), 1440)
    return [
        ddp(codes[at : at + 1440], at, flags=PUSH if at == starts[-1] else 0x40, kind=0)
        for at in starts
    ]


def sacn_frame(codes: bytes, sequence: int, first: int = 1) -> list[bytes]:
    """Split a frame into sACN packets of 510 channels, from universe `first`, without sync."""
    starts = range(0, len(codes), 510)
    return [sacn(first + at // 510, codes[at : at + 510], sequence) for at in starts]
