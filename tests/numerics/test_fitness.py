import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.numerics.fitness import NO_FITNESS, best_among, best_row, ranking, worst_row

VALUES = st.sampled_from([-np.inf, -1.0, 0.0, 2.0, np.inf])
FITNESS = st.tuples(st.sampled_from([0.0, 0.5, 3.0]), VALUES) | st.just(NO_FITNESS)


@settings(derandomize=True, deadline=None)
@given(st.lists(FITNESS, min_size=1, max_size=8))
def test_every_comparison_follows_pythons_order_of_tuples(pairs):
    table = np.array(pairs)
    order = sorted(range(len(pairs)), key=pairs.__getitem__)
    assert ranking(table).tolist() == order
    assert (best_row(table), worst_row(table)) == (order[0], order[-1])
    assert best_among(table, np.arange(len(pairs)), len(pairs), True) == order[0]


@settings(derandomize=True, deadline=None)
@given(st.lists(VALUES, min_size=1, max_size=8))
def test_without_constraints_values_alone_give_the_same_best(values):
    table = np.column_stack([np.zeros(len(values)), values])
    rows = np.arange(len(values))[::-1].copy()
    assert best_among(table, rows, len(rows), False) == best_among(table, rows, len(rows), True)
