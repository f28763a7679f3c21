"""Test functions as kernels `function(points, data, values)`, which may overwrite `points`."""
