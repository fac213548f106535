"""The interfaces of the network stack, from the PHY's bytes to UDP datagrams.

Addresses are big-endian numbers: the first byte on the wire is the most significant.
"""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import CARD_NAME_BYTES, NetworkSettings

#: The largest UDP payload in bytes, in either direction.
MAX_PAYLOAD = 1472

#: A PHY, from the MAC's side, in the `eth` domain. Frames include their preamble and FCS.
#:
#: Members
#: -------
#: rx_valid, tx_valid : In(1), Out(1)
#:     High throughout a frame that is being received, or sent.
#: rx_data, tx_data : In(8), Out(8)
#:     One byte of that frame in each cycle. At 100 Mbit/s, a byte takes two cycles, with the low
#:     nibble first. Each nibble is then in both halves of the data.
#: rx_error : In(1)
#:     The PHY detected an error in the frame that is being received.
Gmii = wiring.Signature(
    {
        "rx_valid": In(1),
        "rx_error": In(1),
        "rx_data": In(8),
        "tx_valid": Out(1),
        "tx_data": Out(8),
    }
)

#: The remote end of a datagram: its MAC address, IPv4 address and UDP port.
#:
#: This is all that a reply needs, so the stack has no ARP cache and no gateway.
Peer = data.StructLayout({"mac": 48, "address": 32, "port": 16})

#: What the stack reports about a received datagram.
#:
#: Members
#: -------
#: port : 2
#:     The destination port, as an index into the `ports` that the stack was built with.
#: length : range(MAX_PAYLOAD + 1)
#:     The length of the payload in bytes. It is never 0.
#: multicast, broadcast : 1
#:     The datagram was sent to a multicast group, or was broadcast.
#: sender : Peer
#:     Where it came from.
DatagramHeader = data.StructLayout(
    {
        "port": 2,
        "length": range(MAX_PAYLOAD + 1),
        "multicast": 1,
        "broadcast": 1,
        "sender": Peer,
    }
)

#: The stream of received datagrams, which are complete and have passed all checks.
#:
#: `valid` is low for some cycles between two datagrams. A consumer that takes one word per cycle
#: keeps up with the line rate indefinitely.
#:
#: Members
#: -------
#: data : 32
#:     Four bytes of the payload, with the first in the low bits. Bytes past the end are zero.
#: first, last : 1
#:     This is the datagram's first word, or its last.
#: header : DatagramHeader
#:     Constant from the first word to the last.
Datagrams = stream.Signature(
    data.StructLayout(
        {
            "data": 32,
            "first": 1,
            "last": 1,
            "header": DatagramHeader,
        }
    )
)

#: The stream of datagrams to send, one byte per transfer.
#:
#: The first byte waits until the rate limit allows the datagram. From then until `last` the stack
#: can send nothing else, so supply the remaining bytes promptly.
#:
#: Members
#: -------
#: data : 8
#:     A byte of the payload.
#: last : 1
#:     This is the payload's last byte.
#: to : Peer
#:     The destination. It is read while the first byte waits. A broadcast is sent from 0.0.0.0. Any
#:     other datagram is discarded if the card has no address.
#: port : 2
#:     The source port, as an index into the stack's `ports`. It is read at the same time.
Replies = stream.Signature(data.StructLayout({"data": 8, "last": 1, "to": Peer, "port": 2}))

#: The current value of each field of `NetworkSettings`, and the length of the name in bytes.
NetworkValues = data.StructLayout(
    NetworkSettings.widths() | {"name_length": range(CARD_NAME_BYTES + 1)}
)

#: The state of the network stack, from the stack's side.
#:
#: Members
#: -------
#: online : Out(1)
#:     The link is up, and the card has an IP address.
#: address : Out(32)
#:     The card's IPv4 address.
#: corrupted : Out(1)
#:     Strobe: an Ethernet frame was corrupted, or a packet for this card had a wrong checksum.
#: overflow : Out(1)
#:     Strobe: a datagram was dropped because the queue was full.
#: nearly_full : Out(1)
#:     The queue is about to overflow.
NetworkStatus = wiring.Signature(
    {
        "online": Out(1),
        "address": Out(32),
        "corrupted": Out(1),
        "overflow": Out(1),
        "nearly_full": Out(1),
    }
)

#: The ports of the network stack, from the stack's side. All but `gmii` are in the `sync` domain.
#:
#: Members
#: -------
#: gmii : Out(Gmii)
#:     The PHY.
#: link_up : In(1)
#:     The PHY has a link. The stack ignores short interruptions.
#: gigabit : In(1)
#:     The link runs at 1 Gbit/s, and not at 100 Mbit/s.
#: mac : In(48)
#:     The card's MAC address.
#: settings : In(NetworkValues)
#:     The card's fixed address, name and universes.
#: enabled : In(1)
#:     `mac` and `settings` are known. The stack does nothing until this rises.
#: sync_universe : In(16)
#:     An extra sACN universe whose multicast group to join, or 0 for none.
#: datagrams : Out(Datagrams)
#:     The received datagrams.
#: replies : In(Replies)
#:     The datagrams to send.
#: status : Out(NetworkStatus)
#:     The address, and the error strobes.
NetworkPorts = wiring.Signature(
    {
        "gmii": Out(Gmii),
        "link_up": In(1),
        "gigabit": In(1, init=1),
        "mac": In(48),
        "settings": In(NetworkValues),
        "enabled": In(1),
        "sync_universe": In(16),
        "datagrams": Out(Datagrams),
        "replies": In(Replies),
        "status": Out(NetworkStatus),
    }
)
