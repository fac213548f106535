"""`ws2812 web`: a control page and WLED's JSON API, built on `server/`.

    PageApi, WledApi, PreviewRoutes --> Dispatcher --> OutputLoop, which owns WebState
                                            '--------> StateStore, which writes the state file

The HTTP server has its own thread. Its handlers never access the state directly: they send commands
to the loop.
"""
