"""A model of the board in NumPy: docs/protocol.md and docs/light.md as a program.

It has no player and no other protocols, and shares only the protocol's definitions with the
gateware. `ws2812 sim compare` holds it to the gateware; it is no evidence of what that does.
"""
