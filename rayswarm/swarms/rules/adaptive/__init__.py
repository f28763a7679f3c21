"""Rules that learn the shape of the landscape and restart themselves: the parts of `auto`."""
