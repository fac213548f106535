"""A fast NumPy model of the board, which implements docs/protocol.md and arithmetic.md.

It has no player and no foreign protocols, and shares only the protocol's definitions with the
gateware. `ws2812 sim compare` checks it against the gateware. A result on the model alone is no
evidence of what the gateware does.
"""
