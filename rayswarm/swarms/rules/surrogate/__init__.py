"""Rules that fit a model to the points paid for, and evaluate only what it favours."""
