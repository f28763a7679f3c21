import numpy as np
from scipy.spatial.distance import cdist

from rayswarm.swarms.rules.basins.atlas import Atlas, add_mark, measure, move_mark


def filled(points, values, capacity):
    dim = points.shape[1]
    atlas = Atlas.of(Atlas.new_state(dim, capacity, typical=1.0), np.full(dim, dim**-0.5))
    finding = np.zeros_like(atlas.marks)[0]
    for point, finding["value"] in zip(points, values, strict=True):
        measure(atlas, point)
        move_mark(atlas, add_mark(atlas), point, finding)
    return atlas


def test_isolation_is_the_distance_to_the_nearest_better_mark():
    rng = np.random.default_rng(0)
    points, values = rng.random((40, 3)), rng.random(40)
    gaps = np.where(values < values[:, None], cdist(points, points) / np.sqrt(3), np.inf)
    expected = np.minimum(gaps.min(axis=1), 0.5)
    np.testing.assert_allclose(filled(points, values, 40).marks["isolation"], expected)


def test_a_full_atlas_forgets_the_mark_closest_to_a_better_one():
    atlas = filled(np.array([[0.0], [0.01], [0.4], [0.9]]), [0, 1, 5, 9], capacity=3)
    assert sorted(atlas.columns[0]) == [0.0, 0.4, 0.9]
