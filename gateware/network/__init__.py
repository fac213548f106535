"""A network stack in logic, with no CPU: Ethernet, ARP, IPv4, ICMP, IGMP, UDP and DHCP."""
