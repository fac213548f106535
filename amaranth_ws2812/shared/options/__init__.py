"""Turns flags, keyword arguments and configuration files into an `Installation`.

- table.py defines every option.
- flags.py, reading.py and toml.py parse text into `Options`, using values.py, lengths.py and
  parts.py.
- selection.py keeps the options that a command uses, and warns about the others.
- precedence.py decides which value applies to each lane.
- resolve.py fills in the defaults, and creates the `Installation`.
"""
