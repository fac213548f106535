"""Turns flags, keyword arguments and configuration files into an `Installation`.

- table.py defines every option.
- flags.py, reading.py and toml.py parse text into `Options`, using values.py, lengths.py and
  parts.py.
- controllers.py combines several controllers' options, or chooses one.
  controller_channels.py gives them their default channels.
- selection.py keeps the options that a command uses, and warns about the others.
- precedence.py decides which value applies to each lane.
- resolve.py and lanes.py fill in the defaults, and create the `Installation`.
"""
