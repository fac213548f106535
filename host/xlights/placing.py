"""Decides which lane, and so which pin, each of a controller's ports is on."""

import itertools
from collections.abc import Collection, Mapping


def place_ports(
    ports: Collection[int],
    old_lane_of_port: Mapping[int, int],
    users_lanes: Collection[int],
    pin_count: int,
) -> dict[int, int]:
    """Return the lane number of each port, in ascending order of port.

    `old_lane_of_port` is what the file had. It includes the ports that are no longer in use, whose
    lanes stay reserved. `users_lanes` are the lanes that the user added, which no port takes.
    """
    # A port stays where it is wired, if the board has that pin.
    new_lane_of_port = {
        port: lane for port, lane in old_lane_of_port.items() if port in ports and lane < pin_count
    }
    taken = {*old_lane_of_port.values(), *users_lanes}

    # Otherwise port N gets lane N-1, except in a first import that has to pack the ports.
    must_pack = not old_lane_of_port and any(port > pin_count for port in ports)
    for port in () if must_pack else ports:
        if port not in new_lane_of_port and port <= pin_count and port - 1 not in taken:
            new_lane_of_port[port] = port - 1
            taken.add(port - 1)

    # The rest get the first free lane. Moving to another lane without a pin would gain nothing.
    for port in ports:
        if port not in new_lane_of_port:
            free = next(lane for lane in itertools.count() if lane not in taken)
            new_lane_of_port[port] = free if free < pin_count else old_lane_of_port.get(port, free)
            taken.add(new_lane_of_port[port])
    return dict(sorted(new_lane_of_port.items()))
