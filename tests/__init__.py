"""A package, because some dependencies install one called `tests`, which would win otherwise."""
