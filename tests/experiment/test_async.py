"""`mode: async`: new points go out while others are under way."""

import numpy as np
import pytest

import rayswarm
from rayswarm.engine.evaluation.batch import InPlace

BOX = [(-5, 5)] * 3
OPTIONS = {"parallel": 8, "mode": "async", "max_evals": 150, "seed": 1, "executor": "local"}


def bowl(x):
    return ((x - 1.7) ** 2).sum()


@pytest.fixture
def out_of_order(monkeypatch):
    """The local executor answers only `enough` rows, picked at random."""
    evaluate, rng = InPlace.evaluate, np.random.default_rng(1)

    def some(self, batch):
        for row in rng.permutation(len(batch.points))[: batch.enough or None]:
            for part in evaluate(self, batch._replace(points=batch.points[[row]])):
                yield part._replace(rows=slice(row, row + 1))

    monkeypatch.setattr(InPlace, "evaluate", some)


@pytest.mark.usefixtures("out_of_order")
@pytest.mark.parametrize("integers", [False, [True, False, False]])
def test_each_point_is_paid_for_once(integers):
    seen = []
    result = rayswarm.minimize(
        lambda x: (seen.append(x.copy()), bowl(x))[1], BOX, integrality=integers, **OPTIONS
    )
    assert len(np.unique(seen, axis=0)) == len(seen) == result.nfev == 150
    assert result.nit >= 49
    assert result.nan_count == 0
    assert result.fun == min(map(bowl, seen)) < 0.1


@pytest.mark.usefixtures("out_of_order")
def test_the_log_replays_the_order_of_arrival(tmp_path):
    first, calls = [], []

    def failing(x):
        if len(first) == 100:
            raise RuntimeError("the machine went down")
        first.append(x.copy())
        return bowl(x)

    with pytest.raises(RuntimeError):
        rayswarm.minimize(failing, BOX, out=tmp_path, checkpoint_every=1e6, **OPTIONS)
    result = rayswarm.resume(tmp_path, lambda x: (calls.append(x), bowl(x))[1], executor="local")
    assert len(calls) == 50
    assert np.array_equal(result.evaluations[["x0", "x1", "x2"]][:100], first)


def test_the_log_replays_a_point_that_a_batch_has_several_times(tmp_path):
    def failing(x):
        if len(calls) == 20:
            raise RuntimeError("the machine went down")
        calls.append(x)
        return bowl(x)

    calls, options = [], OPTIONS | {"max_evals": 30, "integrality": True, "cache": False}
    with pytest.raises(RuntimeError):
        rayswarm.minimize(failing, [(0, 1)], out=tmp_path, **options)
    rayswarm.resume(tmp_path, lambda x: (calls.append(x), bowl(x))[1], executor="local")
    assert len(calls) == 30


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"parallel": None}, "needs parallel"), ({"algorithm": "pso"}, "is for auto")],
)
def test_it_is_refused_where_it_cannot_work(change, cause):
    with pytest.raises(rayswarm.InputError, match=cause):
        rayswarm.minimize(bowl, BOX, **OPTIONS | change)
