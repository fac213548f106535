"""What the gateware and the host both need, in plain Python. None of it is public."""
