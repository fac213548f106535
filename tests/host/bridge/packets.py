"""Builds Art-Net and OPC packets, from the protocols' specifications."""

import struct


def artnet(opcode, body=bytes(2)):
    return b"Art-Net\0" + struct.pack("<H", opcode) + b"\0\x0e" + body


def artdmx(universe, data, sequence=0):
    """Return an ArtDmx packet with one universe's channels."""
    return artnet(
        0x5000, struct.pack("<BBH", sequence, 0, universe) + struct.pack(">H", len(data)) + data
    )


def opc(data, channel=0, command=0):
    return struct.pack(">BBH", channel, command, len(data)) + data
