"""The core that `ws2812 bridge` and `ws2812 web` share.

    HTTP handlers ---+ commands
    client sessions -+---------> OutputLoop --------> BoardWriter --> Strip
    network senders -+           owns ServerState,
                                 calls compose

Only the loop's thread accesses the state. The writer runs in the main thread and does all the
waiting for the boards, so a slow or disconnected board never delays a command.
"""
