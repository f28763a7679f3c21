"""How a batch of points gets its values."""
