"""The blocks around a card's controller: RGMII, link detection, the MAC address and the LED."""
