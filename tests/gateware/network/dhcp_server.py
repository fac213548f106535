"""Helpers that play the part of a DHCP server."""

from amaranth_ws2812.sim.wires import packets as p

from .rig import CARD, PC, SECOND_NS, Rig

DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6


def server_reply(
    asked, kind, *, lease=1000, to=p.BROADCAST, flip=None, address=CARD.address, ports=(67, 68)
):
    """Return the frame of a DHCP reply of type `kind` to the card's message `asked`.

    `flip` is the offset of a byte to corrupt.
    """
    head = b"\2" + asked.payload[1:16] + int(address).to_bytes(4) + bytes(8) + asked.payload[28:240]
    # Awkward options: padding, an empty one, one whose data looks like options, and junk after END.
    options = bytes([0, 0, 80, 0, 43, 4, 53, 1, NAK, 255, 54, 4, *PC.address.packed, 53, 1, kind])
    message = bytearray(head + options + b"\x33\4" + lease.to_bytes(4) + bytes([255, 53, 1, NAK]))
    if flip is not None:
        message[flip] ^= 1
    return p.udp_frame(PC, to, ports, bytes(message))


def exchange_udp(rig, *frames, seconds=0.3):
    """Send `frames`, wait `seconds` of the card's time, and return the UDP packets it sent."""
    return rig.packets(*frames, protocol=p.UDP, wait_ns=seconds * SECOND_NS)


def requesting_rig():
    """Return a rig whose card has received an offer, and the REQUEST that it sent."""
    rig = Rig()
    (discover,) = exchange_udp(rig)
    (request,) = exchange_udp(rig, server_reply(discover, OFFER))
    return rig, request


def bound_rig(lease=1000):
    """Return a rig whose card is online, with a lease of `lease` seconds."""
    rig, request = requesting_rig()
    rig.send(server_reply(request, ACK, lease=lease, to=CARD))
    rig.run(0.3 * SECOND_NS)
    assert rig.online
    return rig


def reconnect_and_lease(rig):
    """Plug the cable back in, and complete a new DHCP exchange."""
    rig.link_up = True
    rig.run(0.3 * SECOND_NS)
    rig.listener.malformed.clear()  # frames that the disconnection cut short
    (request,) = exchange_udp(rig, server_reply(exchange_udp(rig)[-1], OFFER))
    exchange_udp(rig, server_reply(request, ACK), seconds=3)
