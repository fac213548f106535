// Yosys technology map that builds unsigned comparisons from plain logic. By default Yosys puts
// them on a carry chain, where they take two logic cells for each bit, even against a constant.
(* techmap_celltype = "$lt $le $gt $ge" *)
module compare (A, B, Y);
    parameter _TECHMAP_CELLTYPE_ = "";
    parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
    localparam WIDTH = A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
    localparam OR_EQUAL = _TECHMAP_CELLTYPE_ == "$le" || _TECHMAP_CELLTYPE_ == "$ge";
    localparam LESS = _TECHMAP_CELLTYPE_ == "$le" || _TECHMAP_CELLTYPE_ == "$lt";

    input [A_WIDTH-1:0] A;
    input [B_WIDTH-1:0] B;
    output [Y_WIDTH-1:0] Y;
    wire _TECHMAP_FAIL_ = A_SIGNED || B_SIGNED || A_WIDTH == 0 || B_WIDTH == 0;

    // A binary tree whose leaves are the operands' bits. Node n has the children 2n and 2n+1, of
    // which 2n+1 is the more significant. `holds` says that the strict comparison is true there.
    localparam LEAVES = 1 << $clog2(WIDTH);
    wire [LEAVES-1:0] a = A, b = B;
    wire [2*LEAVES-1:1] differs, holds;
    assign differs[2*LEAVES-1:LEAVES] = a ^ b;
    assign holds[2*LEAVES-1:LEAVES] = LESS ? ~a & b : a & ~b;
    genvar n;
    for (n = 1; n < LEAVES; n = n + 1) begin
        assign differs[n] = differs[2*n+1] | differs[2*n];
        assign holds[n] = holds[2*n+1] | (~differs[2*n+1] & holds[2*n]);
    end
    assign Y = holds[1] | (OR_EQUAL && !differs[1]);
endmodule
