import numpy as np


def test_it_finds_the_global_optimum_of_a_separable_function(alone):
    centre = np.linspace(-4, 4, 20)[:, None]

    def ripples(x):
        return ((x - centre) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - centre))).sum(0)

    assert alone("coordinate", ripples, [(-5, 5)] * 20, 6000).fun < 1e-10


def test_a_scan_tries_each_other_integer_once_and_skips_pinned_variables(alone):
    seen = []

    def recorded(x):
        seen.extend(x[1])
        return x[1] ** 2

    result = alone("coordinate", recorded, [(2, 2), (-3, 3)], 100, integrality=True, max_iter=1)
    start = min(seen[:2], key=abs)
    assert sorted([start, *seen[2:]]) == list(range(-3, 4))
    assert result.fun == 0
