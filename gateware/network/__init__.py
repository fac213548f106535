"""A network stack in logic, with no CPU: Ethernet, ARP, IPv4, ICMP, IGMP, UDP and DHCP.

In this package, a "frame" is always an Ethernet frame, and never a frame of pixels.
"""
