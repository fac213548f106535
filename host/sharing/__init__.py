"""The server's end of the sockets through which the user's other programs draw.

`listener` owns the sockets, and `session` answers one client as a board would. `server/sharing.py`
connects both to a server. The client's end is in `device/servers.py` and `device/client.py`.
"""
