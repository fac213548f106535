"""A user's iCE40 board: the manual's example, with all other fields that suit a UART."""

from amaranth_boards.icebreaker_bitsy import ICEBreakerBitsyPlatform

from boards import Board, Flash

BOARD = Board(
    name="bitsy",
    platform=ICEBreakerBitsyPlatform,
    lane_pins="45 4 3 48",
    default_lanes=3,
    top_baud=2_000_000,
    unsteady_baud=range(1_100_000, 1_400_001),
    clock="clk12",
    pll="pad",
    uart_pins=("47", "44"),
    status_leds=(1, 0),
    high_pins=("46",),
    flash=Flash(16 << 20, 0x100000, cs="16", sck="15", mosi="14", miso="17"),
    why_no_flash="it has one",
    psram_select="37",
    button=0,
    programmers=("dfu-util -d 1d50:6146 -a 0 -R -D",),
    note="Hold the button while you plug it in.",
)
