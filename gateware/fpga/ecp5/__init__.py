"""Support for the ECP5. `parts` can be imported without Amaranth; `family` is loaded to build."""
