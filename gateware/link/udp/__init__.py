"""The card's UDP protocols: decodes datagrams into requests and canvas writes, and replies."""
