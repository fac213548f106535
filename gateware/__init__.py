"""The gateware and its build tools. The cores for other designs are in `gateware.cores`."""
