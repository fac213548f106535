"""Helpers that play the part of a DHCP server."""

from amaranth_ws2812.sim.wires import packets as p

from .rig import CARD, PC, SECOND_NS, Rig

DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6
OTHER_SERVER = p.Host.at("10.1.2.4", "52:54:00:00:00:04")
COOKIE = bytes([99, 130, 83, 99])


def option(code, value):
    """Return a DHCP option. An integer `value` takes four bytes."""
    value = value.to_bytes(4) if isinstance(value, int) else value
    return bytes([code, len(value)]) + value


def options_of(message):
    """Return a DHCP message's options, as a dict from code to bytes."""
    assert message.payload[236:240] == COOKIE
    options, rest = {}, message.payload[240:]
    while (rest := rest.lstrip(b"\0"))[0] != 255:
        assert rest[0] not in options
        options[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
    return options


def server_reply(
    asked,
    kind,
    *,
    lease=1000,
    to=p.BROADCAST,
    flip=None,
    address=CARD.address,
    ports=(67, 68),
    server=PC,
    more=b"",
):
    """Return the frame of a DHCP reply of type `kind` to the card's message `asked`.

    `flip` is the offset of a byte to corrupt. `more` is further options.
    """
    head = b"\2" + asked.payload[1:16] + int(address).to_bytes(4) + bytes(8) + asked.payload[28:240]
    # Awkward options: padding, an empty one, one whose data looks like options, and junk after END.
    options = bytes([0, 0, 80, 0, 43, 4, 53, 1, NAK, 255]) + option(54, server.address.packed)
    options += option(53, bytes([kind])) + option(51, lease) + more
    message = bytearray(head + options + bytes([255, 53, 1, NAK]))
    if flip is not None:
        message[flip] ^= 1
    return p.udp_frame(server, to, ports, bytes(message))


def exchange_udp(rig, *frames, seconds=0.3):
    """Send `frames`, wait `seconds` of the card's time, and return the UDP packets it sent."""
    return rig.packets(*frames, protocol=p.UDP, wait_ns=seconds * SECOND_NS)


def requesting_rig():
    """Return a rig whose card has received an offer, and the REQUEST that it sent."""
    rig = Rig()
    (discover,) = exchange_udp(rig)
    (request,) = exchange_udp(rig, server_reply(discover, OFFER))
    return rig, request


def bound_rig(lease=1000, **fields):
    """Return a rig whose card is online, with a lease of `lease` seconds."""
    rig, request = requesting_rig()
    rig.send(server_reply(request, ACK, lease=lease, to=CARD, **fields))
    rig.run(0.3 * SECOND_NS)
    assert rig.online
    return rig
