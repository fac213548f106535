// The ECP5's cells for which Yosys has no model that will do, as far as the design uses them.
`timescale 1ns / 1fs

// With feedback through CLKOP. Before lock it runs three times too fast, as a wild clock might.
module EHXPLLL #(
    parameter FEEDBK_PATH = "", CLKI_DIV = 1, CLKFB_DIV = 1,
    parameter CLKOP_ENABLE = "", CLKOP_DIV = 8, CLKOP_CPHASE = 0,
    parameter CLKOS_ENABLE = "", CLKOS_DIV = 8, CLKOS_CPHASE = 0,
    parameter CLKOS2_ENABLE = "", CLKOS2_DIV = 8, CLKOS2_CPHASE = 0, CLKOS2_FPHASE = 0
) (
    input CLKI, CLKFB, RST, STDBY,
    output CLKOP, output reg CLKOS = 0, output reg CLKOS2 = 0, output reg LOCK = 0
);
    // The input's edges may be rounded to 1 ps. This many cycles of 25 or 48 MHz take a whole number.
    localparam CYCLES = 6;
    real first, half_period;
    initial begin
        repeat (2) @(posedge CLKI) first = $realtime;
        repeat (CYCLES) @(posedge CLKI);
        half_period = ($realtime - first) / CYCLES * CLKI_DIV * CLKOS_DIV / CLKFB_DIV / CLKOP_DIV / 2;
        wait (!RST && !STDBY && FEEDBK_PATH == "CLKOP" && CLKOS_ENABLE == "ENABLED");
        repeat (100) #(half_period / 3) CLKOS = !CLKOS;
        LOCK = 1;
        forever #(half_period) CLKOS = !CLKOS;
    end
    // Only at the rate of CLKOS. A coarse step is one cycle of the VCO, and a fine step an eighth.
    if (CLKOS2_ENABLE == "ENABLED" && CLKOS2_DIV == CLKOS_DIV)
        always @(CLKOS) CLKOS2 <=
            #((CLKOS2_CPHASE - CLKOS_CPHASE + CLKOS2_FPHASE / 8.0) * 2 * half_period / CLKOS_DIV) CLKOS;
endmodule

// Yosys's wakes at every edge. This sleeps while it has nothing to do, which is many times faster.
module TRELLIS_FF #(
    parameter GSR = "", CEMUX = "1", CLKMUX = "CLK", LSRMUX = "LSR", SRMODE = "", REGSET = "RESET"
) (input CLK, LSR, CE, DI, output reg Q);
    initial Q <= REGSET == "SET";
    wire enable = CEMUX == "1" || (CEMUX == "INV" ? !CE : CE);
    wire next = (LSRMUX == "INV" ? !LSR : LSR) ? REGSET == "SET" : enable ? DI : Q;
    always wait (next !== Q) @(posedge CLK) Q <= next;
endmodule

module OSCG #(parameter DIV = 128) (output reg OSC = 0);
    always #(DIV / 0.62) OSC = !OSC;
endmodule

module USRMCLK (input USRMCLKI, USRMCLKTS);
    assign bench.flash_sck = USRMCLKTS ? 1'bz : USRMCLKI;
endmodule

module DELAYG #(parameter DEL_MODE = "", DEL_VALUE = 0) (input A, output reg Z = 0);
    always @(A) Z <= #(0.025 * DEL_VALUE) A;
endmodule

module IDDRX1F (input SCLK, RST, D, output reg Q0 = 0, output reg Q1 = 0);
    reg rising = 0, falling = 0;
    always @(posedge SCLK) {rising, Q0, Q1} <= {D, rising, falling};
    always @(negedge SCLK) falling <= D;
endmodule

module ODDRX1F (input SCLK, RST, D0, D1, output reg Q = 0);
    reg rising = 0, next = 0, falling = 0;
    always @(posedge SCLK) {rising, next, falling, Q} <= {D0, D1, next, rising};
    always @(negedge SCLK) Q <= falling;
endmodule

// DP16KD with both ports on one clock. A word that is read as the other port writes it is unknown.
// At 36 bits, port A writes and port B reads, each with the data pins of both.
module block_ram #(
    parameter WIDTH_A = 18, WIDTH_B = 18, MODE_A = "NORMAL", MODE_B = "NORMAL",
    parameter [64 * 320 - 1:0] INIT = 0
) (
    input clock, enable_a, enable_b, write_a, write_b, reset_a, reset_b,
    input [13:0] address_a, address_b, input [17:0] in_a, in_b, output [17:0] out_a, out_b
);
    reg [35:0] rows [0:511];
    reg [35:0] read_a = 0, read_b = 0, mask_a, mask_b, old_a, old_b;
    wire [8:0] row_a = address_a[13:5], row_b = address_b[13:5];
    assign {out_b, out_a} = WIDTH_B == 36 ? read_b : {read_b[17:0], WIDTH_A == 36 ? 18'bx : read_a[17:0]};

    integer row;
    reg [64 * 320 - 1:0] contents;
    initial begin
        contents = INIT;
        for (row = 0; row < 512; row = row + 1)
            rows[row] = {contents[40 * row + 20 +: 18], contents[40 * row +: 18]};
    end

    // Words under nine bits leave each byte's ninth bit out.
    function integer place(input integer width, input [4:0] address);
        place = width < 9 ? address / width * width + address / 8 : address / (width / 9 * 8) * width;
    endfunction
    // From 18 bits on, the address's lowest bits enable the bytes.
    function [35:0] mask(input integer width, input [4:0] address);
        mask = ((width < 18 ? ~36'b0 : {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}})
            & ~(~36'b0 << width)) << place(width, address);
    endfunction

    always @(posedge clock) begin
        mask_a = enable_a && write_a ? mask(WIDTH_A, address_a) : 0;
        mask_b = enable_b && write_b ? mask(WIDTH_B, address_b) : 0;
        old_a = rows[row_a] ^ (row_a == row_b ? mask_b & 36'bx : 0);
        old_b = rows[row_b] ^ (row_a == row_b ? mask_a & 36'bx : 0);
        if (mask_a !== 0)
            rows[row_a] = rows[row_a] & ~mask_a | {in_b, in_a} << place(WIDTH_A, address_a) & mask_a;
        if (mask_b !== 0)
            rows[row_b] = rows[row_b] & ~mask_b | in_b << place(WIDTH_B, address_b) & mask_b;
        if (enable_a && !(write_a && MODE_A == "NORMAL"))
            read_a <= (write_a && MODE_A == "WRITETHROUGH" ? rows[row_a] : old_a) >> place(WIDTH_A, address_a);
        if (enable_b && !(write_b && MODE_B == "NORMAL"))
            read_b <= (write_b && MODE_B == "WRITETHROUGH" ? rows[row_b] : old_b) >> place(WIDTH_B, address_b);
        if (reset_a) read_a <= 0;
        if (reset_b) read_b <= 0;
    end
endmodule
