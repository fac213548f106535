"""Converts an xLights show folder into a configuration file. docs/importing.md has the rules.

`networks` and `models` read the two XML files, and `ports` turns them into each controller's parts.
`merging` writes those into the configuration file, and `summary` describes the result.

The user is told two kinds of thing. A *note* is true of the show, so it is printed and also saved
in the file, as a `#>` comment. A *change* is what one import did to the file, and is only printed.
"""
