"""Reads pictures, animations, videos, sequences and shows as timed frames, and writes shows."""
