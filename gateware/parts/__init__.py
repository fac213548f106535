"""A card's parts: the table that holds them, and the blocks that apply them to DDP and sACN."""
