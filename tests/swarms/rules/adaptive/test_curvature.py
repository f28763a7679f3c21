import numpy as np

from rayswarm.swarms.rules.adaptive.curvature import Curvature, descent_step


def test_the_two_loops_equal_dense_bfgs_on_the_free_coordinates():
    rng = np.random.default_rng(0)
    root, steps = rng.normal(size=(5, 9)), rng.normal(size=(4, 5))
    mask, gradient = np.array([1.0, 1, 0, 1, 1]), 1e-3 * rng.normal(size=5)
    changes = steps @ root @ root.T
    # Four pairs in a ring of three: the last has overwritten the first.
    curvature = Curvature(steps[[3, 1, 2]], changes[[3, 1, 2]], np.array([4]))
    found = np.empty(5)
    assert descent_step(curvature, gradient, mask, found, np.empty(5), np.empty(3))

    steps, changes = steps[1:] * mask, changes[1:] * mask
    inverse = np.eye(5) * (steps[-1] @ steps[-1]) / (steps[-1] @ changes[-1])
    for s, y in zip(steps, changes, strict=True):
        shear = np.eye(5) - np.outer(s, y) / (s @ y)
        inverse = shear @ inverse @ shear.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(found, -inverse @ (gradient * mask), atol=1e-15)
