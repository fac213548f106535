"""The optional light block: gamma, brightness, the current limiter, blending and dithering.

A *code* is an 8-bit channel value. A *level* is the 16-bit value after gamma, 256 times a code. A
*gain* is a fixed-point factor in which `UNITY` is 1. A current *step* is what one code adds to the
current of one die. docs/light.md has the arithmetic.
"""
