"""The protocol's limits on lanes, its units of current, and its encoding of colour orders."""

from itertools import permutations

MAX_LANES = 104
MAX_LANE_LEDS = 0xFFFF
MAX_NULL = 0xFF
#: The largest frame of a board with a UART, a core or a stored show.
MAX_FRAME_BYTES = 32768
#: The frame buffer of a card that uses its SDRAM, and the largest of all: 104x800 RGBW pixels.
SDRAM_FRAME_BYTES = 104 * 800 * 4

#: A lane's allowance is its current limit less its idle current. One unit of allowance is this many
#: current steps of the lane's own chip.
ALLOWANCE_STEPS = 16
#: The allowance that means no limit.
NO_ALLOWANCE = 0xFFFF
#: A lane's weight is its die current relative to the board's (`die_ua` in INFO). This weight means
#: that the two are equal.
FULL_WEIGHT = 128

#: The order of a pixel's bytes in frames and in the frame store.
CHANNELS = "RGBW"
WHITE = CHANNELS.index("W")

#: Each colour order's code. It has two bits for each byte sent to an LED, lowest bits first, which
#: are that byte's index in `CHANNELS`.
ORDER_CODES = {
    "".join(order): sum(CHANNELS.index(letter) << 2 * slot for slot, letter in enumerate(order))
    for letters in ("RGB", "RGBW")
    for order in permutations(letters)
}
