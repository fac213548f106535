// `SdramTop` and an SDRAM, with the delays of the FPGA's pins. It prints the self-test's verdict.
`timescale 1ns / 1fs

// An I/O cell, with the delay of its register and of 2 cm of track. The times are the longest for
// speed grade 6 in Project Trellis's database, scaled by `PERCENT`. The input's includes the setup
// time. The enable's includes 4.5 ns from its register in the fabric, as nextpnr routed it.
module timed_io #(parameter DIR = "INPUT") (inout B, input I, T, output reg O);
    localparam real SCALE = `PERCENT / 100.0, TRACK = 0.15;
    reg level, floating = 1;
    assign B = floating ? 1'bz : level;
    always begin level <= #((0.99 + 2.67) * SCALE + TRACK) I; @(I); end
    always begin floating <= #((4.5 + 3.02) * SCALE + TRACK) DIR == "INPUT" || T !== 0; @(T); end
    always begin O <= #((1.14 + 0.44) * SCALE + TRACK) B; @(B); end
endmodule

module bench;
    reg crystal = 0;
    always #20 crystal = !crystal;

    // With the FPGA's pull resistors.
    tri0 clock, done, failed;
    tri1 ras, cas, we;
    tri1 [1:0] bank;
    tri1 [10:0] address;
    tri1 [31:0] data;
    wire crystal_pad = crystal;
    top fpga (
        .clk25_0__io(crystal_pad), .lanes_0__io({failed, done}), .sdram_clock_0__io(clock),
        .sdram_ras_0__io(ras), .sdram_cas_0__io(cas), .sdram_we_0__io(we),
        .sdram_bank_0__io(bank), .sdram_address_0__io(address), .sdram_data_0__io(data)
    );
    sdram_chip #(.ACCESS(6 * `PERCENT / 100.0)) chip (clock, ras, cas, we, bank, address, data);

    always @(posedge done) #100 begin
        if (failed === 0) $display("passed");
        if (failed === 1) $display("failed");
        $finish;
    end
    initial #300_000 $finish;
endmodule
