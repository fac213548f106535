// The iCE40 PLL in its simple feedback mode: the rate follows from the input and the dividers.
// Before it locks it runs three times too fast, because the design must survive an unstable clock.
`timescale 1ns / 1ps
module pll_model #(parameter DIVR = 0, DIVF = 0, DIVQ = 0) (
    input reference, input running, output reg clock = 0, output reg locked = 0
);
    real first, half_period, start, edges = 0;
    initial begin
        @(posedge reference) first = $realtime;
        repeat (120) @(posedge reference);
        half_period = ($realtime - first) / 120 * (DIVR + 1) * (1 << DIVQ) / (DIVF + 1) / 2;
        wait (running);
        repeat (600) #(half_period / 3) clock = !clock;
        locked = 1;
        start = $realtime;
        forever begin
            edges = edges + 1;
            #(start + edges * half_period - $realtime) clock = !clock;
        end
    end
endmodule

`define PLL(NAME, REFERENCE) \
module NAME #( \
    parameter FEEDBACK_PATH = "SIMPLE", DELAY_ADJUSTMENT_MODE_FEEDBACK = "FIXED", \
    parameter DELAY_ADJUSTMENT_MODE_RELATIVE = "FIXED", PLLOUT_SELECT = "GENCLK", \
    parameter SHIFTREG_DIV_MODE = 0, FDA_FEEDBACK = 0, FDA_RELATIVE = 0, DIVR = 0, DIVF = 0, \
    parameter DIVQ = 0, FILTER_RANGE = 0, ENABLE_ICEGATE = 0, TEST_MODE = 0 \
) ( \
    input REFERENCE, input EXTFEEDBACK, input [7:0] DYNAMICDELAY, input BYPASS, input RESETB, \
    input LATCHINPUTVALUE, input SDI, input SCLK, output SDO, output LOCK, \
    output PLLOUTCORE, output PLLOUTGLOBAL \
); \
    pll_model #(DIVR, DIVF, DIVQ) pll ( \
        REFERENCE, RESETB && !BYPASS && FEEDBACK_PATH == "SIMPLE", PLLOUTGLOBAL, LOCK \
    ); \
    assign PLLOUTCORE = PLLOUTGLOBAL; \
endmodule

`PLL(MODEL_PLL40_PAD, PACKAGEPIN)
`PLL(MODEL_PLL40_CORE, REFERENCECLK)
