"""What a board with Ethernet has around its controller: the PHY's pins, a MAC address, an LED."""
