// The card around its FPGA: the crystal, the flash, any SDRAM, and the PHY's delay of its clock.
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
    reg button = 1;

    // A Winbond flash that starts write-protected. It has only the first page of each slot.
    reg [7:0] memory [0:511];
    initial $readmemh("flash.hex", memory);
    reg flash_miso = 1, write_enabled = 0, is_protected = 1;
    reg [7:0] command = 0, earlier_command = 0, incoming = 0, outgoing = 0;
    reg [23:0] address = 0;
    integer bits = 0, busy_reads = 0, at;
    wire [7:0] in_page = address[7:0] + bits / 8 - 4;
    wire writable = write_enabled && !is_protected && (address & 24'hFEFF00) == 24'h3E0000;
    always @(posedge flash_sck) begin
        incoming = {incoming, flash_mosi};
        if (bits == 7) command = incoming;
        if (bits >= 8 && bits < 32) address = {address, flash_mosi};
        if (bits > 32 && bits % 8 == 7 && command == 8'h02 && writable)
            memory[{address[16], in_page}] = memory[{address[16], in_page}] & incoming;
        bits = bits + 1;
    end
    always @(negedge flash_sck) begin
        if (bits % 8 == 0)
            case (command)
                8'h9F: outgoing = 8'hEF;
                // What follows the ID is undefined. Here it differs from a pull-up's ones.
                8'h4B: outgoing = bits >= 40 && bits < 104 ? FLASH_ID >> 96 - bits : 8'h5A;
                8'h03: outgoing = memory[{address[16], in_page}];
                8'h05: outgoing = bits / 8 <= busy_reads;
                default: outgoing = 8'hFF;
            endcase
        flash_miso <= #7 outgoing[7 - bits % 8];
    end
    always @(posedge flash_cs) begin
        if (command == 8'h20 && writable)
            for (at = 0; at < 256; at = at + 1) memory[{address[16], at[7:0]}] = 8'hFF;
        if (command == 8'h01 && earlier_command == 8'h50) is_protected = incoming[4:2] != 0;
        busy_reads = command == 8'h20 || command == 8'h02 ? 3 : 0;
        write_enabled = command == 8'h06;
        earlier_command = command;
        bits = 0;
    end

`ifdef SDRAM
    tri0 sdram_clock;
    tri1 ras, cas, we;
    tri1 [1:0] bank;
    tri1 [10:0] row_or_column;
    tri1 [31:0] data;
    sdram_chip sdram (sdram_clock, ras, cas, we, bank, row_or_column, data);
`endif

    wire crystal_pad = crystal, rx_clock_pad = rx_clock, miso_pad = flash_miso, button_pad = button;
    top fpga (
`ifdef SDRAM
        .sdram_clock_0__io(sdram_clock), .sdram_ras_0__io(ras), .sdram_cas_0__io(cas),
        .sdram_we_0__io(we), .sdram_bank_0__io(bank), .sdram_address_0__io(row_or_column),
        .sdram_data_0__io(data),
`endif
        .clk25_0__io(crystal_pad), .lanes_0__io(lanes), .led_0__io(led), .held_high_0__io(phy_reset),
        .rx_clock_0__io(rx_clock_pad), .rx_control_0__io(rx_control), .rx_data_0__io(rx_data),
        .tx_clock_0__io(sent_clock), .tx_control_0__io(tx_control), .tx_data_0__io(tx_data),
        .flash_cs_0__io(flash_cs), .flash_mosi_0__io(flash_mosi), .flash_miso_0__io(miso_pad),
        .button_0__io(button_pad)
    );

    integer log;
    initial log = $fopen("pins.log");
    always @(phy_reset or lanes) $fstrobe(log, "%f %b%b", $realtime, phy_reset, lanes);
endmodule
