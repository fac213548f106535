"""Lanes and colour orders, as the wire carries them."""

from itertools import permutations

MAX_LANES = 56
MAX_LANE_LEDS = 0xFFFF
MAX_NULL = 0xFF
#: No board holds a larger frame.
MAX_FRAME_BYTES = 32768

#: A lane's allowance for light is counted in this many of its own chip's steps.
ALLOWANCE_STEPS = 16
NO_ALLOWANCE = 0xFFFF
#: The weight of a lane whose dies draw as much as INFO says.
FULL_WEIGHT = 128

#: The order of a pixel's bytes in frames and in the frame store.
CHANNELS = "RGBW"
WHITE = CHANNELS.index("W")

#: Each colour order's code: two bits for each byte on the LED wire, naming its channel.
ORDER_CODES = {
    "".join(order): sum(CHANNELS.index(letter) << 2 * slot for slot, letter in enumerate(order))
    for letters in ("RGB", "RGBW")
    for order in permutations(letters)
}
