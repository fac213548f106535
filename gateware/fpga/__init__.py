"""From options to a flashed board: plan, pins, clock, tools and programmer."""
