"""Draws the pictures in docs/pictures, each from simulated pins. Run `make pictures`."""

import tempfile
from pathlib import Path

import draw_states
import numpy as np
from PIL import Image, ImageDraw

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.layouts.points import from_points
from amaranth_ws2812.host.drawing.palettes import PALETTES
from amaranth_ws2812.host.drawing.patterns import PATTERNS, find_pattern
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.bench.pins import connect
from amaranth_ws2812.sim.captures import waveform_svg
from amaranth_ws2812.sim.captures.decode import decode
from amaranth_ws2812.sim.captures.files import open_capture
from amaranth_ws2812.sim.virtual.board import VirtualBoard
from amaranth_ws2812.sim.virtual.preview import render_image

PICTURES = Path(__file__).with_name("pictures")
DOT = 36
#: The second at which a pattern is at its best, where that is not 2.3.
MOMENTS = {
    "text": 0,
    "fade": 2.78,
    "scan": 0.7,
    "meteor": 6.2,
    "fireworks": 3.0,
    "ripple": 9.6,
    "lava": 9.6,
}


def at_the_pins(cable, lanes):
    """The latest frame, as a row of RGB for each lane."""
    rows = [np.frombuffer(frames[-1].data, np.uint8) for frames in cable.board.frames[:lanes]]
    return np.reshape(rows, (lanes, -1, 3))[..., [1, 0, 2]].astype(np.int16)


def film(pattern, times):
    board, cable = connect(leds="8x32", baud="12M")
    for t in times:
        board.show(as_codes(pattern(t, layouts.from_lanes(board.lengths))))
        board.drain()
        yield render_image(at_the_pins(cable, 8))


def stacked(rows, columns=1):
    """Labelled pictures of one size, on one sheet."""
    width, height = next(iter(rows.values())).size
    sheet = Image.new(
        "RGB", (columns * (width + 8), -(-len(rows) // columns) * (height + 28)), (8, 8, 8)
    )
    for number, (label, image) in enumerate(rows.items()):
        left, top = number % columns * (width + 8) + 4, number // columns * (height + 28)
        ImageDraw.Draw(sheet).text((left + 2, top + 5), label, "white", font_size=15)
        sheet.paste(image, (left, top + 26))
    return sheet


def banner():
    first, *rest = film(PATTERNS["rainbow"], np.arange(0, 4, 0.125))
    first.save(PICTURES / "rainbow.gif", save_all=True, append_images=rest, duration=80, loop=0)


def gallery():
    """Eight lanes are a matrix, one is a strip and one a ring."""
    angles = np.arange(24) * np.pi / 12
    ring = from_points(np.column_stack([np.sin(angles), -np.cos(angles), 0 * angles]), angles >= 0)
    # Each layout, with its top left corner in the picture.
    shapes = {
        layouts.from_lanes((24,) * 8): (0, 0),
        layouts.from_lanes((24,)): (0, 9),
        ring: (25, 0.5),
    }
    board, cable = connect(leds="10x24", baud="12M")
    shots = {}
    for name in PATTERNS:
        pattern = find_pattern(name, **({"text": "Süß"} if name == "text" else {}))
        board.show(np.vstack([as_codes(pattern(MOMENTS.get(name, 2.3), leds)) for leds in shapes]))
        board.drain()
        # An LED looks brighter than the same code on a screen.
        colours = iter((255 * (at_the_pins(cable, 10).reshape(-1, 3) / 255) ** 0.7).astype(int))
        shot = Image.new("RGB", (35 * DOT, 11 * DOT), (8, 8, 8))
        for leds, (left, top) in shapes.items():
            for x, y in zip(leds.x * leds.width + left, leds.y * leds.height + top, strict=True):
                centre, shade = ((x + 0.5) * DOT, (y + 0.5) * DOT), np.maximum(next(colours), 20)
                ImageDraw.Draw(shot).circle(centre, 0.44 * DOT, tuple(shade.tolist()))
        shots[name] = shot.reduce(4)
    stacked(shots, 3).save(PICTURES / "patterns.png", optimize=True)


def palettes():
    board, cable = connect(leds="10x24", baud="12M")
    rows = {}
    for name, palette in PALETTES.items():
        board.show(as_codes(palette(np.arange(240) / 240)))
        board.drain()
        band = at_the_pins(cable, 10).reshape(1, -1, 3).astype(np.uint8)
        rows[name] = Image.fromarray(band).resize((186, 16))
    stacked(rows, 5).save(PICTURES / "palettes.png", optimize=True)


def dithering():
    rows = {}
    for label, dither in (("without dithering", False), ("with dithering", True)):
        board, cable = connect(leds=64, baud="12M")
        board.configure(gamma=2.2, dither=dither)
        board.show(np.arange(64, dtype=np.uint8).repeat(3).reshape(-1, 3) * np.uint8(3) // 4)
        cable.board.frames[0].clear()
        cable.board.run(45e6)
        means = np.mean([list(frame.data) for frame in cable.board.frames[0][-16:]], axis=0)
        # An LED's light is linear in its code. The screen's is not, and is turned up to match.
        shades = 255 * (means / 6.5) ** (1 / 2.2)
        rows[label] = Image.fromarray(shades.astype(np.uint8).reshape(1, -1, 3)).resize(
            (768, 48), 0
        )
    stacked(rows).save(PICTURES / "dithering.png")


def waveform():
    with tempfile.TemporaryDirectory() as folder:
        vcd = Path(folder) / "pins.vcd"
        board = VirtualBoard(plan(make_installation(leds=8, baud="12M")), vcd=vcd)
        board.send(encode_request(Command.FRAME, 1, 0, b"\x55" * 3))
        board.settle()
        board.close()
        chip = find_chip(None)
        lane = decode(open_capture(vcd), chip)["lane0"]
    (PICTURES / "waveform.svg").write_text(waveform_svg.draw("lane0", lane, chip))


def states():
    (PICTURES / "states.svg").write_text(draw_states.draw(), encoding="utf-8")


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    for draw in (banner, gallery, palettes, dithering, waveform, states):
        draw()
