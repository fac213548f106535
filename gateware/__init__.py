"""The hardware and its build. The cores for other designs are in `gateware.cores`."""
