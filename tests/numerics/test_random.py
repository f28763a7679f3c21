import numpy as np
import pytest
from scipy import stats

from rayswarm.numerics.random import HALF_WORD, bits_at, fill_uniform, fill_words, new_stream, rekey


def test_the_hash_is_splitmix64():
    # The reference implementation's first outputs for the seed 1234567.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [bits_at(np.uint64(1234567), index) for index in range(3)] == published


def test_streams_with_other_labels_are_unrelated():
    draws = np.empty((3, 5000))
    for row, labels in zip(draws, [(1, "swarm", 0), (1, "swarm", 1), (2, "swarm", 0)], strict=True):
        fill_uniform(new_stream(*labels), row)
        assert stats.kstest(row, "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(draws) - np.eye(3)).max() < 0.05


@pytest.fixture(scope="module")
def factors():
    stream, words = new_stream(1), np.empty((400, 480), np.uint32)
    for block in words:
        fill_words(stream, block)
    return (words >> 16) / HALF_WORD, (words & 0xFFFF) / HALF_WORD


@pytest.mark.parametrize(
    "pair",
    [
        lambda a, b: (a, b),
        lambda a, b: (a[:, ::2], a[:, 1::2]),
        lambda a, b: (b[:, ::2], b[:, 1::2]),
        lambda a, b: (b[:, :240], b[:, 240:]),
        lambda a, b: (a[::2], a[1::2]),
    ],
    ids=["halves", "next high", "next low", "distant", "next block"],
)
def test_the_factors_of_a_pull_fill_the_square_evenly(factors, pair):
    one, other = pair(*factors)
    counts = np.histogram2d(one.ravel(), other.ravel(), bins=32, range=[(0, 1), (0, 1)])[0]
    assert 1e-3 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-3


def test_a_rekeyed_generator_forgets_its_past():
    used, fresh = np.random.default_rng(1), np.random.default_rng(2)
    used.integers(10, dtype=np.uint32)  # Leaves half a draw in its buffer.
    stream = new_stream(7)
    first = rekey(used, stream).integers(2**31, size=5, dtype=np.uint32).tolist()
    assert rekey(fresh, new_stream(7)).integers(2**31, size=5, dtype=np.uint32).tolist() == first
    assert rekey(used, stream).integers(2**31, size=5, dtype=np.uint32).tolist() != first
