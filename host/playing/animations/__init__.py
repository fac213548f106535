"""Reads animated GIF, PNG and WebP files, and composites their frames as FFmpeg does.

Each format is split into frames, which Pillow decodes as still pictures. Pillow's own compositing
is not used: it blends and disposes of some frames wrongly, and keeps several copies of the canvas.
"""
