"""The server's end of the sockets through which the user's other programs draw.

`listener` has the sockets, and `session` answers one client as a board would. `server/sharing.py`
joins them to a server. `device/servers.py` and `device/client.py` are the client's end.
"""
