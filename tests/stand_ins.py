"""Runs any command in a moment, and tells what came of it.

What is slow or endless is replaced by a stand-in that notes what it was asked to do. The
host's commands get the model of the board, and their result is the requests that it got.
"""

import contextlib
import functools
import hashlib
import math
import shlex
import signal
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cobs import cobs

from amaranth_ws2812.gateware.fpga import build
from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.led_list import LedList
from amaranth_ws2812.host.drawing.patterns import PATTERNS
from amaranth_ws2812.shared.protocol.crc import CRC_BYTES
from amaranth_ws2812.shared.protocol.messages import Command, Feature
from amaranth_ws2812.sim.checks.faults import CampaignResult
from amaranth_ws2812.sim.virtual import engine
from amaranth_ws2812.sim.virtual.session import UartSession
from amaranth_ws2812.sim.wires.pulses import Frame

from .release.surface import main
from .support import ModelBench, random_pixels

FRAMES_BEFORE_CTRL_C = 2


class Stage:
    def __init__(self, command, monkeypatch):
        self._patch, self._notes = monkeypatch.setattr, []
        self._patch(signal, "signal", lambda *_: None)
        self._patch("amaranth_ws2812.host.playing.show_writer.randbits", lambda bits: 0)
        if command.startswith("sim"):
            self._replace_the_simulator()
        elif command.startswith(("build", "verilog")):
            self._replace_the_tools()
        else:
            self._replace_the_clock_and_the_network()

    def run(self, line):
        """Gives the result, in a form to compare, and what went to standard error."""
        self._notes.clear()
        self._now = self._shows = 0
        inputs = set(Path().iterdir())
        status, out, errors = main("host", *shlex.split(line))
        for path in sorted(set(Path().iterdir()) - inputs):
            self._notes += [path, hashlib.sha256(path.read_bytes()).digest()]
            path.unlink()
        return (status, out, *map(repr, self._notes)), errors

    def _noting(self, gives=None):
        return lambda *arguments, **options: self._notes.append((arguments, options)) or gives

    def _replace_the_tools(self):
        def run(self_, folder, seed, log):
            self._notes += [self_.design, self_.pinout, folder, seed]
            return build.Placement(40e6, 1, 2, 3, 0)

        self._patch(build.BitstreamBuild, "run", run)
        self._patch(
            "amaranth_ws2812.gateware.commands.build.find_programmer",
            lambda *_, **__: "a programmer",
        )
        self._patch("amaranth_ws2812.gateware.commands.build._copy_show", lambda *_: None)
        self._patch("amaranth_ws2812.gateware.commands.build.flash", self._noting())
        self._patch("amaranth_ws2812.gateware.commands.verilog.to_verilog", lambda core, name: core)
        # The heading repeats the flags.
        self._patch("amaranth_ws2812.gateware.commands.verilog.file_header", lambda *_: "")
        for core in ("Serializer", "Display", "Wishbone", "Controller"):
            self._patch(
                f"amaranth_ws2812.gateware.cores.{core}",
                lambda *given, **named: repr((given, named)),
            )

    def _replace_the_simulator(self):
        def start(design, *_, **__):
            self._notes.append(design)
            idle = (
                1 << engine.TX_BIT | (2**design.lanes - 1) * design.invert << engine.FIRST_LANE_BIT
            )
            return SimpleNamespace(run=lambda inputs: np.full((len(inputs), 2), idle, np.uint64))

        def enter(session):
            for start_ns in (1, 2):
                frame = Frame(random_pixels(8).tobytes(), 0, start_ns, start_ns)
                session.preview.on_frame(0, frame)
            return session

        def serve(session, link):
            with session:
                self._notes.append(link)

        def campaign(seed):
            return SimpleNamespace(
                run=lambda count: CampaignResult(Counter({f"seed {seed}": count}), [])
            )

        self._patch(engine, "start", start)
        self._patch(UartSession, "__enter__", enter)
        self._patch("amaranth_ws2812.sim.virtual.serve.serve", serve)
        self._patch(
            "amaranth_ws2812.sim.virtual.session.Chain",
            self._noting(SimpleNamespace(feed=lambda t, _: t)),
        )
        self._patch("amaranth_ws2812.sim.checks.faults.UartCampaign", campaign)
        self._patch("amaranth_ws2812.sim.checks.flash_faults.FlashCampaign", campaign)
        self._patch("amaranth_ws2812.sim.checks.flash_outages.OutageCampaign", campaign)
        self._patch(
            "amaranth_ws2812.sim.checks.network_faults.NetworkCampaign",
            lambda seed, sdram: campaign(2000 + seed if sdram else -seed),
        )
        self._patch(
            "amaranth_ws2812.sim.checks.power_cuts.PowerCutCampaign",
            lambda seed: campaign(1000 + seed),
        )
        self._patch(
            "amaranth_ws2812.sim.checks.agreement.Comparison", lambda *given: campaign(given[-1])
        )
        self._patch(
            "amaranth_ws2812.sim.bench.PARTS", {name: lambda: [{"figure": 1}] for name in "ab"}
        )

    def _replace_the_clock_and_the_network(self):
        design = ModelBench().design

        def note_request(packet):
            command, _tag, *rest = cobs.decode(packet.strip(b"\0"))[:-CRC_BYTES]
            if command != Command.READ:  # how often a host asks depends on the clock
                self._notes.append(bytes([command, *rest]))
            return packet

        def open_board(*arguments):
            self._notes.append(arguments)
            bench = ModelBench(design)
            bench.cable.damage = note_request
            return bench.board

        def sleep(strip, seconds):
            self._now += max(seconds, 0)

        def until_ctrl_c(show, strip, *arguments, **options):
            self._shows += 1
            if self._shows == FRAMES_BEFORE_CTRL_C + 1:
                raise KeyboardInterrupt
            self._notes += [self._now, options]
            return show(strip, *arguments, **options)

        def server(canvas, *arguments, **options):
            self._notes += [arguments, options]
            canvas.take = lambda _: random_pixels(canvas.leds, channels=canvas.channels)
            return SimpleNamespace(
                listening=[], start=int, summary=str, close=int, sender=None, ports={}
            )

        def site(loop, store, guard, *where):
            name, schedule = loop.call(lambda state: (state.name, state.library.schedule))
            self._notes += [name, store.path, vars(guard), where, schedule]
            return contextlib.nullcontext(SimpleNamespace(port=1))

        def frame(loader, now):
            return as_codes(PATTERNS["noise"](self._shows, loader._renderer.surface.layout))

        self._patch(BoardConnection, "open", open_board)
        self._patch("amaranth_ws2812.host.device.board_cache.save", lambda *_: None)
        self._patch(
            "amaranth_ws2812.host.device.group.BoardGroup.shown_pixels",
            lambda _: np.ones(4, np.uint8)[None],
        )
        self._patch(Strip, "sleep", sleep)
        for owner, name in ((LedList, "show"), (Strip, "show_lanes")):
            show = functools.partial(until_ctrl_c, getattr(owner, name))
            self._patch(owner, name, lambda *given, show=show, **options: show(*given, **options))
        self._patch(
            "amaranth_ws2812.host.scenes.playback.time",
            SimpleNamespace(perf_counter=lambda: self._now),
        )
        # The report gives real rates.
        self._patch("amaranth_ws2812.host.commands.common.StreamingSession.report", lambda *_: None)
        self._patch("amaranth_ws2812.host.bridge.relay.BridgeServer", server)
        self._patch("amaranth_ws2812.host.commands.web.Site", site)
        self._patch(
            "amaranth_ws2812.host.commands.web.MdnsAnnouncer",
            self._noting(contextlib.nullcontext()),
        )
        self._patch("amaranth_ws2812.host.web.store.secrets.token_hex", lambda size: "00" * size)
        self._patch("amaranth_ws2812.host.scenes.loader.SceneLoader.frame", frame)
        self._patch("amaranth_ws2812.host.commands.web.FPS", math.inf)
        self._patch("amaranth_ws2812.host.web.store.secrets.token_urlsafe", lambda _: "secret")
        self._patch("platformdirs.user_state_path", lambda *_, **__: Path())
        self._patch(BoardConnection, "stored_shows", lambda board: [(0, "fire", 1000)])
        self._patch("amaranth_ws2812.host.commands.shows.format_player", str)
        self._patch("amaranth_ws2812.host.commands.doctor.check_link", lambda board: [])
        self._patch(
            "amaranth_ws2812.host.commands.identify_and_count.count_leds",
            lambda board, lane: len(board.order),
        )
        self._patch(
            "amaranth_ws2812.host.commands.identify_and_count.Feature",
            SimpleNamespace(LED_COUNTER=Feature.LIGHT),
        )
