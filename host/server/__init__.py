"""What `ws2812 bridge` and `ws2812 web` have in common.

    HTTP handlers ---+ commands
    client sessions -+---------> OutputLoop --------> BoardWriter --> Strip
    network senders -+           owns ServerState,
                                 calls compose

Only the loop's thread touches the state. The writer runs in the main thread and does all waiting
for the boards, so a slow or missing board never holds up a command.
"""
