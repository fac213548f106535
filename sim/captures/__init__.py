"""Decodes LED frames from a logic analyser's capture, and checks their timing."""
