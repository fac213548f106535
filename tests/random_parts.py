"""Random `[[lane]]` tables with parts, for the seeded tests of a card's part table."""

from itertools import permutations

ORDERS = {size: ["".join(each) for each in permutations("RGBW"[:size])] for size in (3, 4)}


def random_part(rng, size, most_leds):
    """Return a part's table. Each optional key is present in about a third of them."""
    optional = {
        "null": rng.randint(1, 3),
        "end_null": rng.randint(1, 2),
        "order": rng.choice(ORDERS[size]),
        "reverse": True,
        "brightness": f"{rng.randint(0, 100)}%",
        "group": rng.randint(2, 5),
        "zigzag": rng.randint(1, 7),
    }
    chosen = {key: value for key, value in optional.items() if rng.random() < 0.35}
    return {"leds": rng.randint(1, most_leds), **chosen}


def random_lanes(rng, sizes=(3,), *, scattered=False, lanes=12, most_parts=4, most_leds=16):
    """Return lane tables whose pixels have one of `sizes`. Some are empty, or have no parts.

    With `scattered`, some parts have a first channel, which gives gaps, overlaps and disorder.
    """
    tables = []
    for pin in range(lanes):
        size = sizes[pin % len(sizes)]
        table = {"order": rng.choice(ORDERS[size]), "null": rng.choice((0, 0, 2))}
        table["reverse"] = rng.random() < 0.2
        if rng.random() < 0.2:
            table |= {"brightness": f"{rng.randint(1, 99)}%", "group": rng.randint(1, 3)}
        kind = rng.random() if pin >= len(sizes) else 1
        if kind < 0.25:
            tables.append(table | {"leds": 0 if kind < 0.1 else rng.randint(1, most_leds)})
            continue
        parts = [random_part(rng, size, most_leds) for _ in range(rng.randint(1, most_parts))]
        for part in parts:
            if scattered and rng.random() < 0.3:
                part["first_channel"] = rng.randint(1, 1500)
        tables.append(table | {"part": parts})
    return tables
