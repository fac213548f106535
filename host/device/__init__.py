"""Communication with boards: ports, requests and replies, and driving several boards as one."""
