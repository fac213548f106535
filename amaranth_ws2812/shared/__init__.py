"""Plain Python that both the gateware and the host use. None of it is public."""
