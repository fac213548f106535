"""The blocks that store frames and lane settings, from their arrival until they are shown."""
