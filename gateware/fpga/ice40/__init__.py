"""Support for the iCE40. `parts` can be imported without Amaranth; `family` is loaded to build."""
