// Yosys technology map that makes every extension and truncation of an operand explicit, because
// linters warn about the implicit ones.

(* techmap_celltype = "$add $sub $mul $and $or $xor $eq $ne $lt $le $gt $ge $shl $shr $shift" *)
module same_widths (A, B, Y);
    parameter _TECHMAP_CELLTYPE_ = "", A_SIGNED = 0, B_SIGNED = 0;
    parameter A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
    input [A_WIDTH - 1:0] A;
    input [B_WIDTH - 1:0] B;
    output [Y_WIDTH - 1:0] Y;

    localparam TYPE = _TECHMAP_CELLTYPE_;
    localparam SHIFTS = TYPE == "$shl" || TYPE == "$shr" || TYPE == "$shift";
    localparam COMPARES = TYPE == "$eq" || TYPE == "$ne" || TYPE == "$lt" || TYPE == "$le"
        || TYPE == "$gt" || TYPE == "$ge";
    localparam OPERANDS = SHIFTS || A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
    localparam A_WIDE = OPERANDS > Y_WIDTH ? OPERANDS : Y_WIDTH;
    localparam B_WIDE = SHIFTS ? B_WIDTH : A_WIDE;
    localparam Y_WIDE = COMPARES ? 1 : A_WIDE;
    wire _TECHMAP_FAIL_ = A_WIDE == A_WIDTH && B_WIDE == B_WIDTH && Y_WIDE == Y_WIDTH;

    wire [A_WIDE - 1:0] a;
    wire [B_WIDE - 1:0] b;
    if (A_SIGNED) assign a = $signed(A); else assign a = A;
    if (B_SIGNED) assign b = $signed(B); else assign b = B;
    wire [Y_WIDE - 1:0] y;
    assign Y = y;
    (* techmap_chtype = TYPE *)
    _TECHMAP_PLACEHOLDER_ #(
        .A_SIGNED(A_SIGNED), .B_SIGNED(B_SIGNED),
        .A_WIDTH(A_WIDE), .B_WIDTH(B_WIDE), .Y_WIDTH(Y_WIDE)
    ) _TECHMAP_REPLACE_ (.A(a), .B(b), .Y(y));
endmodule

(* techmap_celltype = "$logic_not" *)
module is_zero (A, Y);
    parameter A_SIGNED = 0, A_WIDTH = 1, Y_WIDTH = 1;
    input [A_WIDTH - 1:0] A;
    output [Y_WIDTH - 1:0] Y;

    wire any = |A;
    assign Y = {~any};
endmodule
