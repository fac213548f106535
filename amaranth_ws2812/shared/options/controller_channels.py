"""Fills in the start channel and sACN universe of controllers whose tables leave them out."""

from collections.abc import Sequence
from dataclasses import replace

from ..lane import channel_count
from ..network import LAST_UNIVERSE, allocate_universes, default_universe_size
from ..support.errors import labelled
from .lanes import described_lanes
from .table import CHANNEL_MAP, Options


def with_default_channels(controllers: Sequence[Options], labels: Sequence[str]) -> list[Options]:
    """Give each controller the start channel and universe that the bridge would give it.

    It then has the same channels when it is built, set or used alone. That is not possible after a
    controller whose lengths only its board knows. `labels` name the controllers in errors.
    """
    channels, universes = [], []
    for each, label in zip(controllers, labels, strict=True):
        with labelled(label):
            lanes = described_lanes(each) if each.leds else ()
        channels.append(channel_count(lanes))
        universes.append(-(-channels[-1] // (each.universe_size or default_universe_size(lanes))))
    allocated = allocate_universes([each.sacn_universe for each in controllers], universes, 1)

    result = []
    next_channel: int | None = 1
    knows_universe = True
    for index, each in enumerate(controllers):
        universe = allocated[index].start
        defaults = Options(
            start_channel=next_channel,
            sacn_universe=universe if knows_universe and universe <= LAST_UNIVERSE else None,
        ).omitting(*each.given(*CHANNEL_MAP))
        if index == 0:  # 1 is the default anyway, and must not override a card's own setting
            defaults = defaults.omitting("start_channel", *["sacn_universe"] * (universe == 1))
        result.append(each | replace(defaults, from_file=frozenset(defaults.given(*CHANNEL_MAP))))

        start = each.start_channel or next_channel
        next_channel = start + channels[index] if start and each.leds else None
        knows_universe = bool(each.leds and (knows_universe or each.sacn_universe))
    return result
