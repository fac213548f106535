"""The optional light block: gamma, brightness, the current limiter, blending and dithering.

- A *code* is an 8-bit channel value.
- A *level* is the 16-bit value after gamma. It is a code with 8 more bits of fraction.
- A *gain* is a fixed-point factor in which `UNITY` is 1.
- A *step* is the unit of current: what one die (one colour of one LED) draws per unit of its code.

docs/arithmetic.md has the formulas.
"""
