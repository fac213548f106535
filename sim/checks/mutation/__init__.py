"""Mutation testing: makes small seeded changes to the gateware, and finds tests that catch them."""
