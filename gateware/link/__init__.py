"""The link to the host: decodes requests and encodes replies, over a UART or UDP."""
