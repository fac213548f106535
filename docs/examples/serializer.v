// One orange LED, forever.
// python -m gateware verilog serializer --clock 12MHz -o core.v
module example (input clk, input rst, output pin);
    reg [1:0] position = 0;
    wire ready;

    ws2812_serializer strip (
        .clk(clk), .rst(rst),
        .i_valid(1'b1), .i_ready(ready),
        .i_data(position == 0 ? 8'h80 : position == 1 ? 8'hff : 8'h00),  // green, red, blue
        .i_skip(1'b0), .i_last(position == 2),
        .lanes(pin)
    );

    always @(posedge clk)
        if (rst) position <= 0;
        else if (ready) position <= position == 2 ? 0 : position + 1;
endmodule
