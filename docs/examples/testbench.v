// Runs display.v or serializer.v for 2 ms at 12 MHz, and writes its pin to pins.vcd.
`timescale 1ns / 1ps
module testbench;
    reg clk = 0;
    wire pin;

    example top (.clk(clk), .rst(1'b0), .pin(pin));

    always #41.667 clk = !clk;

    initial begin
        $dumpfile("pins.vcd");
        $dumpvars(1, pin);
        #2_000_000 $finish;
    end
endmodule
