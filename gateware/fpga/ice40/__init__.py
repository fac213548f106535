"""All that is particular to the iCE40. `parts` needs no Amaranth, and names the `family`."""
