import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.numerics.permutation import key_shuffler, new_shuffler, permute
from rayswarm.numerics.random import new_stream, rekey


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 2**32), st.lists(st.integers(0, 300), min_size=1, max_size=4))
def test_permutations_are_those_of_numpy(seed, sizes):
    ours, theirs, shuffler = new_stream(seed), new_stream(seed), new_shuffler()
    key_shuffler(shuffler, ours)
    generator = rekey(np.random.Generator(np.random.PCG64(0)), theirs)
    assert ours == theirs
    for size in sizes:
        permute(shuffler, order := np.empty(size, np.int64))
        assert order.tolist() == generator.permutation(size).tolist()
