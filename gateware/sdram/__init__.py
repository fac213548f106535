"""A card's SDRAM: its controller, and the canvas and frame store that live in it."""
