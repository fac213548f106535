"""Converts an xLights show folder into a configuration file. docs/importing.md has the rules.

`networks` and `models` read the two XML files, and `ports` turns them into each controller's parts.
`merging` writes those into the configuration file, and `summary` describes the result.
"""
