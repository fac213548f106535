// A 32-bit SDR SDRAM at its pins, with CS# and DQM low and CKE high. It prints each broken rule.
// The times are those of a 166 MHz part at a CAS latency of 2. Only bursts of one word are modelled.
`timescale 1ns / 1fs
module sdram_chip #(parameter real ACCESS = 6) (
    input clock, ras, cas, we, input [1:0] bank, input [10:0] address, inout [31:0] data
);
    localparam real SETUP = 1.5, HOLD = 1, OUTPUT_HOLD = 2, PAUSE = 200_000, REFRESH_INTERVAL = 15_625;
    localparam real T_RCD = 18, T_RP = 18, T_RAS = 42, T_RC = 60, T_RRD = 12, LONG_AGO = -1e6;
    localparam LOAD_MODE = 0, REFRESH = 1, PRECHARGE = 2, ACTIVATE = 3, WRITE = 4, READ = 5, NOP = 7;

    integer faults = 0;
    task require(input holds, input [8 * 40:1] rule);
        if (holds !== 1) begin
            faults = faults + 1;
            $display("fault: %0s", rule);
        end
    endtask

    // Setup and hold. An input that misses its setup time is taken to have its earlier level.
    wire [2:0] command = {ras, cas, we};
    wire [2:0] #(SETUP) early_command = command;
    wire [12:0] #(SETUP) early_address = {bank, address};
    wire [31:0] #(SETUP) early_data = data;
    reg [2:0] taken = NOP;
    real edge_at = LONG_AGO;
    always @(command) require($realtime - edge_at >= HOLD, "command hold");
    always @(bank or address) require(taken == NOP || $realtime - edge_at >= HOLD, "address hold");
    always @(data) require(taken != WRITE || $realtime - edge_at >= HOLD, "data hold");

    // A word is valid from ACCESS after one edge until OUTPUT_HOLD after the next. At other times
    // the pins have the opposite levels, so that a badly timed capture is wrong, and not unknown.
    reg [31:0] fetched, out = 0;
    reg has_fetched = 0, has_sent = 0, driving = 0;
    assign data = driving ? out : 32'bz;
    wire #0.01 contention = driving && data !== out;
    always @(posedge contention) require(0, "bus contention");

    reg [31:0] words [0:(1 << 21) - 1];
    reg [10:0] rows [0:3];
    reg [3:0] is_open = 4'b1111;  // unknown at power-up, so a precharge is needed
    reg has_mode = 0;
    real started_at = -1, refreshed_at = LONG_AGO, any_activated_at = LONG_AGO;
    real activated_at [0:3], precharged_at [0:3];
    integer cycle = 0, mode_cycle = -9, written_cycle = -9, refreshes = 0, each;
    wire [1:0] chosen = early_address[12:11];
    wire [20:0] location = {chosen, rows[chosen], early_address[7:0]};

    always @(posedge clock) begin
        edge_at = $realtime;
        cycle = cycle + 1;
        if (started_at < 0) started_at = edge_at;

        if (has_fetched) begin
            driving <= #(OUTPUT_HOLD / 2) 1;
            out <= #(OUTPUT_HOLD) ~fetched;
            out <= #(ACCESS) fetched;
        end else if (has_sent) begin
            out <= #(OUTPUT_HOLD) ~out;
            driving <= #(ACCESS) 0;
        end
        {has_sent, has_fetched} = {has_fetched, 1'b0};

        // The delayed copies are unknown for a moment when the simulation starts.
        taken = edge_at > SETUP ? early_command : command;
        require(taken === command && ^command !== 1'bx, "command setup");
        require(!has_mode || edge_at - refreshed_at <= REFRESH_INTERVAL, "refresh interval");
        if (taken != NOP) begin
            require(early_address === {bank, address}, "address setup");
            require(edge_at - started_at >= PAUSE, "pause after power-up");
            require(edge_at - refreshed_at >= T_RC, "tRFC");
            require(cycle - mode_cycle >= 2, "tMRD");
        end
        if (taken == REFRESH || taken == LOAD_MODE) begin
            require(is_open == 0, "all banks idle");
            for (each = 0; each < 4; each = each + 1)
                require(edge_at - precharged_at[each] >= T_RP, "tRP");
        end
        if (taken == READ || taken == WRITE) begin
            require(has_mode && is_open[chosen], "row open");
            require(edge_at - activated_at[chosen] >= T_RCD, "tRCD");
            require(!early_address[10], "auto precharge is not modelled");
        end
        case (taken)
            LOAD_MODE: begin
                require(refreshes >= 8, "eight refreshes after power-up");
                require(early_address == 13'h020, "CAS latency 2, bursts of one");
                {has_mode, mode_cycle} = {1'b1, cycle};
            end
            REFRESH: begin
                refreshes = refreshes + 1;
                refreshed_at = edge_at;
            end
            PRECHARGE:
                for (each = 0; each < 4; each = each + 1)
                    if (is_open[each] && (early_address[10] || each == chosen)) begin
                        require(edge_at - activated_at[each] >= T_RAS, "tRAS");
                        require(cycle - written_cycle >= 2, "tWR");
                        is_open[each] = 0;
                        precharged_at[each] = edge_at;
                    end
            ACTIVATE: begin
                require(has_mode && !is_open[chosen], "bank idle");
                require(edge_at - precharged_at[chosen] >= T_RP, "tRP");
                require(edge_at - activated_at[chosen] >= T_RC, "tRC");
                require(edge_at - any_activated_at >= T_RRD, "tRRD");
                {is_open[chosen], rows[chosen]} = {1'b1, early_address[10:0]};
                activated_at[chosen] = edge_at;
                any_activated_at = edge_at;
            end
            WRITE: begin
                require(early_data === data, "data setup");
                words[location] = early_data;
                written_cycle = cycle;
            end
            READ: begin
                fetched = ^words[location] === 1'bx ? $random : words[location];
                has_fetched = 1;
            end
            NOP: ;
            default: require(0, "burst stop is not modelled");
        endcase
    end
endmodule
