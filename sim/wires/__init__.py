"""Models of the devices wired to a board's pins. They share no code with the gateware."""
