"""`ws2812 web`: a page and WLED's API, on top of `server/`.

    Page, WledApi, Gallery --> Dispatcher --> OutputLoop, which owns WebState
                                   '--------> Store

The site has a thread of its own. Its handlers never touch the state: they send commands.
"""
