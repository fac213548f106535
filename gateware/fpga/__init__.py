"""From options to a flashed board: plan, pins, clock, tools and programmer."""

from ws2812_shared.support.packages import check_not_hidden

check_not_hidden("boards")
