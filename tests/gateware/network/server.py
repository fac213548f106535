"""A DHCP server's side of the exchange."""

from amaranth_ws2812.sim.wires import packets as p

from .rig import CARD, PC, SECOND_NS, Rig

DISCOVER, OFFER, REQUEST, ACK, NAK = 1, 2, 3, 5, 6


def server_reply(
    asked, kind, *, lease=1000, to=p.EVERYONE, flip=None, address=CARD.address, ports=(67, 68)
):
    head = b"\2" + asked.payload[1:16] + int(address).to_bytes(4) + bytes(8) + asked.payload[28:240]
    # Padding, an empty option, one that holds what looks like others, and rubbish after the end.
    options = bytes([0, 0, 80, 0, 43, 4, 53, 1, NAK, 255, 54, 4, *PC.address.packed, 53, 1, kind])
    message = bytearray(head + options + b"\x33\4" + lease.to_bytes(4) + bytes([255, 53, 1, NAK]))
    if flip is not None:
        message[flip] ^= 1
    return p.udp_frame(PC, to, ports, bytes(message))


def exchange_udp(rig, *frames, seconds=0.3):
    return rig.packets(*frames, protocol=p.UDP, wait_ns=seconds * SECOND_NS)


def requesting_rig():
    rig = Rig()
    (discover,) = exchange_udp(rig)
    (request,) = exchange_udp(rig, server_reply(discover, OFFER))
    return rig, request


def bound(lease=1000):
    rig, request = requesting_rig()
    rig.send(server_reply(request, ACK, lease=lease, to=CARD))
    rig.run(0.3 * SECOND_NS)
    assert rig.online
    return rig


def reconnect_and_lease(rig):
    """Plugs the cable back in."""
    rig.link_up = True
    rig.run(0.3 * SECOND_NS)
    rig.listener.broken.clear()  # the halves of what it was sending
    (request,) = exchange_udp(rig, server_reply(exchange_udp(rig)[-1], OFFER))
    exchange_udp(rig, server_reply(request, ACK), seconds=3)
