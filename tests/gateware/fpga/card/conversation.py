"""Runs inside the simulator: a computer that talks to the card through cocotbext-eth's PHY."""

import logging
from ipaddress import IPv4Address

import cocotb
import numpy as np
from cocotb.triggers import Timer, with_timeout
from cocotbext.eth import GmiiFrame, RgmiiPhy

from amaranth_ws2812.shared.protocol.datagrams import PORT, encode_datagrams
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    NetworkSettings,
    PartSummary,
    pack_name,
)
from amaranth_ws2812.shared.protocol.saved_settings import MARKER, encode_record
from amaranth_ws2812.sim.wires import packets as p
from amaranth_ws2812.sim.wires.senders import ddp, sacn

FLASH_ID = 0xD26A48B2CB4F3C2A
#: The build's lanes, which have 8 LEDs for these pixels.
LANES = [
    {"part": {"leds": 3, "reverse": True, "brightness": "30%"}},
    {"leds": 2, "group": 2},
    {"part": {"leds": 2, "null": 1, "order": "RGB"}},
]
PIXELS = 6
BY_DDP, BY_SACN, AT_100_MBIT, DAMAGED = np.random.default_rng(1).integers(
    1, 256, (4, PIXELS, 3), np.uint8
)
#: The flash starts with these settings in slot 0. FIRST is the DDP offset of the first LED.
FIRST, NAME = 7212, "porch"
SAVED = NetworkSettings(start_channel=FIRST + 1, name=pack_name(NAME))
PC, ADDRESS = p.Host.at("10.0.0.1", "02:00:00:00:00:01"), IPv4Address("10.0.0.2")
DHCP_OFFER, DHCP_ACK = 2, 5
#: A scan of those lanes, with its reset.
SCAN_US = 160
#: An upper bound on the power-up pause and the test of a small frame buffer's SDRAM.
SDRAM_TEST_US = 1000


def flash_page(requests):
    """Return the first page of a slot that holds `requests`."""
    return (MARKER + encode_record(requests)[len(MARKER) :]).ljust(256, b"\xff")


def dhcp_answer(asked, kind):
    head = b"\2" + asked[1:16] + ADDRESS.packed + bytes(8) + asked[28:240]
    options = [53, 1, kind, 54, 4, *PC.address.packed, 51, 4, 0, 1, 0, 0, 255]
    return p.udp_frame(PC, p.BROADCAST, (67, 68), head + bytes(options))


@cocotb.test()
async def from_power_on_to_pixels(bench):
    logging.getLogger("cocotb.bench").setLevel(logging.WARNING)
    pins = ("tx_data", "tx_control", "tx_clock", "rx_data", "rx_control", "rx_clock")
    phy = RgmiiPhy(*(getattr(bench, pin) for pin in pins))

    has_sdram = hasattr(bench, "sdram")

    def send(frame):
        phy.rx.send_nowait(GmiiFrame.from_payload(frame))

    async def next_packet(protocol):
        while True:
            frame = await phy.tx.recv()
            assert frame.check_fcs() and not frame.error
            assert frame.get_preamble() == b"\x55" * 7 + b"\xd5"
            packet = p.read_packet(bytes(frame.get_payload()))
            if packet and packet.protocol == protocol:
                return packet

    async def hear(protocol, within_us=200):
        return await with_timeout(next_packet(protocol), within_us, "us")

    for kind in (DHCP_OFFER, DHCP_ACK):
        asked = await hear(p.UDP, 200 + SDRAM_TEST_US * has_sdram)
        send(dhcp_answer(asked.payload, kind))
    assert bytes([12, len(NAME)]) + NAME.encode() in asked.payload
    card = p.Host(asked.source.mac, ADDRESS)
    assert card.mac == b"\2" + crc40(FLASH_ID.to_bytes(8) + b"\xff" * 8)
    await Timer(20, "us")

    # The longest frames there are, with no pause, let the clocks slip within a burst.
    echo = np.random.default_rng(2).bytes(1476)
    send(p.ping_frame(PC, card, echo))
    pixels = BY_DDP.tobytes()
    send(p.udp_frame(PC, card, (9, 4048), ddp(pixels[:7] + bytes(1433), FIRST)))
    flipped, flagged = (
        GmiiFrame.from_payload(
            p.udp_frame(PC, card, (9, 4048), ddp(DAMAGED.tobytes(), FIRST, flags=0x41))
        )
        for _ in range(2)
    )
    flipped.data[-1] ^= 1
    flagged.error = [at == 30 for at in range(len(flagged.data))]
    phy.rx.send_nowait(flipped)
    phy.rx.send_nowait(flagged)
    send(p.udp_frame(PC, card, (9, 4048), ddp(pixels[7:], FIRST + 7, flags=0x41)))
    pong = await hear(p.ICMP)
    assert (pong.source, pong.to, pong.payload[4:]) == (card, PC, echo)

    await Timer(SCAN_US / 2, "us")
    send(p.udp_frame(PC, p.universe_group(1), (9, 5568), sacn(1, BY_SACN.tobytes(), 0)))
    await Timer(SCAN_US / 2, "us")

    # The link changes speed. The two replies follow each other closely.
    await idle_transmitter(bench)
    phy.set_speed(100e6)
    await Timer(15, "us")
    phy.tx.clear()
    requests = [(Command.REDRAW, 0, b"")]
    block = encode_record(requests).ljust(64, b"\xff")
    send(p.ping_frame(PC, card, echo[:40]))
    send(native(card, Command.SAVE_BLOCK, block))
    pong, status = await hear(p.ICMP), await hear(p.UDP)
    assert (pong.payload[4:], status.payload[3] & 7) == (echo[:40], 1)
    await Timer(SCAN_US / 2, "us")
    send(native(card, Command.USE_PARTS, PartSummary().pack()))
    send(p.udp_frame(PC, card, (9, 4048), ddp(AT_100_MBIT.tobytes(), FIRST, flags=0x41)))
    send(native(card, Command.COMMIT))
    await Timer(SCAN_US * 3 / 2, "us")
    flash = bytes(int(bench.memory[at].value) for at in range(512))
    assert (flash[:4], flash[256:]) == (bytes(4), flash_page(requests))
    assert (bench.led.value, bench.flash_cs.value) == (0, 1)
    assert not has_sdram or bench.sdram.faults.value == 0


async def idle_transmitter(bench):
    """Wait until the card is not sending, because a change of speed would corrupt that frame."""
    while bench.tx_control.value:
        await Timer(100, "ns")


def native(card, command, body=b""):
    return p.udp_frame(PC, card, (9, PORT), encode_datagrams(command, 1, 0, body, 0)[0])


def crc40(data):
    """CRC-40/GSM."""
    crc = 0
    for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
        crc = (crc << 1 & (1 << 40) - 1) ^ 0x4820009 * (crc >> 39 ^ bit)
    return (crc ^ (1 << 40) - 1).to_bytes(5)
