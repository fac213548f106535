"""How `web` and `bridge` let their user's other programs draw.

`door` has the sockets, `visit` answers one program as a board would, and `guests` lays what they
draw over the server's own frames. `device/servers.py` and `device/guest.py` are the other end.
"""
