"""Scenes, which say what each lane shows: their sources, rendering, storage and schedule."""
