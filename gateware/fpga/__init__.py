"""The build flow: plans a design, assigns pins, runs the FPGA tools and flashes the board."""
