"""Every global optimum, found by small local swarms that share an atlas of the known basins."""
