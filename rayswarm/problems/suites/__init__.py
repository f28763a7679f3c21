"""Named problems: a function with the bounds and the optimum that a source gives it."""
