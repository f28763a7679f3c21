"""MSAPSO (Koch, 2018), which moves along the limit of stability, and its comparator XPSO."""
