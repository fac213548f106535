"""What the pins must carry for `[[lane]]` tables, worked out with none of the host's code."""

from fractions import Fraction


def parts_of(lane):
    return lane.get("part") or ([{"leds": lane["leds"]}] if lane["leds"] else [])


def _level(table):
    return Fraction(table.get("brightness", "100%").rstrip("%")) / 100


def _part_on_wire(lane, part, colours):
    """Return the bytes of each of a part's LEDs. `colours` yields a dict for each pixel."""
    leds = []
    while len(leds) < part["leds"]:
        leds += [next(colours)] * part.get("group", lane.get("group", 1))
    leds = leds[: part["leds"]]
    if size := part.get("zigzag"):
        rows = [leds[at : at + size] for at in range(0, len(leds), size)]
        rows = [row[::-1] if n % 2 and len(row) == size else row for n, row in enumerate(rows)]
        leds = [led for row in rows for led in row]
    if part.get("reverse"):
        leds.reverse()
    gain = -(-_level(lane) * _level(part) * 32768 // 1)
    order = part.get("order", lane["order"])
    lit = [bytes((led[letter] * gain + 16384) // 32768 for letter in order) for led in leds]
    dark = [bytes(len(order))]
    return dark * part.get("null", 0) + lit + dark * part.get("end_null", 0)


def on_pins(lanes, channels, *, pixel_bytes=None):
    """Return each used lane's bytes for one board's channels. Missing channels are 0.

    With `pixel_bytes`, the channels are pixels of that size, one after another.
    """
    position, pins = 0, []

    def colours(size):
        nonlocal position
        while True:
            position += size
            values = bytes(channels[position - size : position]).ljust(4, b"\0")
            yield dict(zip("RGBW", values, strict=True))

    for lane in lanes:
        size, leds = len(lane["order"]), []
        for part in parts_of(lane):
            if "first_channel" in part and not pixel_bytes:
                position = part["first_channel"] - 1
            leds += _part_on_wire(lane, part, colours(pixel_bytes or size))
        if leds:
            leds = leds[::-1] if lane.get("reverse") else leds
            pins.append(bytes(size * lane.get("null", 0)) + b"".join(leds))
    return pins
