"""All that is particular to the ECP5. `parts` needs no Amaranth, and names the `family`."""
