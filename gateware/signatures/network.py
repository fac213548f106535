"""Ethernet, from the PHY's bytes to UDP datagrams.

Addresses are numbers as they are written: the first byte on the wire is the most significant.
"""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

#: The most that a datagram holds, in either direction.
MAX_PAYLOAD = 1472

#: A gigabit PHY as the MAC sees it, in the `eth` domain. Frames have their preamble and FCS.
Gmii = wiring.Signature(
    {
        "rx_valid": In(1),
        "rx_error": In(1),
        "rx_data": In(8),
        "tx_valid": Out(1),
        "tx_data": Out(8),
    }
)

#: The other end of a datagram. A reply needs no more, and so no ARP cache and no gateway.
Peer = data.StructLayout({"mac": 48, "address": 32, "port": 16})

DatagramHeader = data.StructLayout(
    {
        "port": 2,  # which of the ports that `Network` was given
        "length": range(MAX_PAYLOAD + 1),  # of the payload, in bytes; never 0
        "multicast": 1,
        "broadcast": 1,
        "sender": Peer,
    }
)

#: Whole, checked datagrams. `header` is steady from a datagram's first word to its last, and
#: `valid` is low for some cycles between two. A word a cycle keeps up with the wire for ever.
Datagrams = stream.Signature(
    data.StructLayout(
        {
            "data": 32,  # the first byte is in the low bits; those past the end are zero
            "first": 1,
            "last": 1,
            "header": DatagramHeader,
        }
    )
)

#: Datagrams to send, which wait for their turn under the rate limit. `to` and `port` are read
#: while the first byte waits. Nothing else is sent from then until `last`, so do not dawdle.
Replies = stream.Signature(data.StructLayout({"data": 8, "last": 1, "to": Peer, "port": 2}))

NetworkStatus = wiring.Signature(
    {
        "online": Out(1),  # there is a link, and an address
        "address": Out(32),
        "bad_check": Out(1),  # strobe: a frame was damaged, or a packet for us had a wrong checksum
        "overflow": Out(1),  # strobe: a datagram was dropped for want of room
    }
)

#: `Network`, from inside. All but `gmii` is in `sync`.
NetworkPorts = wiring.Signature(
    {
        "gmii": Out(Gmii),
        "link_up": In(1),
        "mac": In(48),
        "mac_valid": In(1),  # until then, the network is still
        "sync_universe": In(16),  # one more of sACN's multicast groups to join, unless 0
        "datagrams": Out(Datagrams),
        "replies": In(Replies),
        "status": Out(NetworkStatus),
    }
)
