// The card around its FPGA: the crystal, the flash, and the PHY's own delay of the clock it is sent.
`timescale 1ns / 1fs
module bench #(parameter LANES = 1, PPM = 0, parameter [63:0] FLASH_ID = 0);
    reg crystal = 0;
    always #(20 / (1 + PPM / 1e6)) crystal = !crystal;

    reg rx_clock = 0, rx_control = 0, tx_clock = 0;
    reg [3:0] rx_data = 0;
    wire sent_clock, tx_control;
    wire [3:0] tx_data;
    always @(sent_clock) tx_clock <= #2 sent_clock;

    wire flash_cs, flash_sck, flash_mosi, led, phy_reset;
    tri0 [LANES - 1:0] lanes;  // pulled down, and driven from the first clock edge
    reg flash_miso = 1;
    reg [7:0] command = 0;
    integer bits = 0;
    always @(posedge flash_sck or posedge flash_cs)
        if (flash_cs) bits <= 0;
        else begin
            if (bits < 8) command <= {command, flash_mosi};
            bits <= bits + 1;
        end
    always @(negedge flash_sck)
        flash_miso <= #7 command == 8'h4B && bits >= 40 && bits < 104 ? FLASH_ID[103 - bits] : 1;

    wire crystal_pad = crystal, rx_clock_pad = rx_clock, miso_pad = flash_miso;
    top fpga (
        .clk25_0__io(crystal_pad), .lanes_0__io(lanes), .led_0__io(led), .held_high_0__io(phy_reset),
        .rx_clock_0__io(rx_clock_pad), .rx_control_0__io(rx_control), .rx_data_0__io(rx_data),
        .tx_clock_0__io(sent_clock), .tx_control_0__io(tx_control), .tx_data_0__io(tx_data),
        .flash_cs_0__io(flash_cs), .flash_mosi_0__io(flash_mosi), .flash_miso_0__io(miso_pad)
    );

    integer log;
    initial log = $fopen("pins.log");
    always @(phy_reset or lanes) $fstrobe(log, "%f %b%b", $realtime, phy_reset, lanes);
endmodule
