"""The virtual board (the simulated gateware), and the ports that connect a host to it."""
