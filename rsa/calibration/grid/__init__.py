"""An image intensifier's distortion, from its image of a perforated sheet or a plate of beads."""
