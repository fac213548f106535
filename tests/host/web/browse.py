"""Prints a line of JSON for each WLED device that appears or disappears, until stdin closes."""

import json
import sys

from zeroconf import ServiceBrowser, ServiceStateChange, Zeroconf


def report(zeroconf, service_type, name, state_change):
    if state_change is ServiceStateChange.Removed:
        print(json.dumps("gone"), flush=True)
    elif state_change is ServiceStateChange.Added:
        found = zeroconf.get_service_info(service_type, name, 30_000)
        where = {"addresses": found.parsed_addresses(), "port": found.port, "host": found.server}
        print(json.dumps(where | found.decoded_properties), flush=True)


with Zeroconf() as zeroconf:
    ServiceBrowser(zeroconf, "_wled._tcp.local.", [report])
    print(json.dumps("browsing"), flush=True)
    sys.stdin.read()
