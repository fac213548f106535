"""A card's saved settings: the flash driver, the two slots, and the replay at power-up."""
