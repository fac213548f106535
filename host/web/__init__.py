"""`ws2812 web`: a page and WLED's API, which change one state that becomes frames.

    page, wled, schedule --> Hub.state --> Projector --> Dimmer --> Lights --> Strip
                                                           ^
                                                bridge ----+

The main thread has the board. The site has a thread of its own, so neither waits for the other.
"""
