"""From UDP datagrams to requests and to strokes on the canvas, and the replies."""
