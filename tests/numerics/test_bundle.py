import sys

import numpy as np
import pytest

from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel


class Inner(Bundle):
    counts: np.ndarray


class Outer(Bundle):
    cube: np.ndarray
    inner: Inner
    record: np.void


@kernel
def touch(outer):
    outer.cube[1][2][3] += outer.inner.counts[1:].sum()
    outer.record.size = outer.cube[1:].size


def bundle():
    record = np.zeros(1, [("flag", bool), ("size", int)])[0]
    return Outer(np.zeros((3, 4, 5)), Inner(np.arange(4)), record)


def test_a_kernel_sees_and_changes_the_very_arrays():
    outer = bundle()
    touch(outer)
    assert np.argwhere(outer.cube).tolist() == [[1, 2, 3]]
    assert outer.cube[1, 2, 3] == 6
    assert outer.record["size"] == 40


def test_a_replaced_array_is_seen_by_the_copy_alone():
    outer = bundle()
    touch(outer._replace(inner=Inner(np.arange(5))))
    touch(outer)
    assert outer.cube[1, 2, 3] == 16


def test_calls_leak_no_references():
    outer = bundle()
    touch(outer)
    before = sys.getrefcount(outer._items), sys.getrefcount(outer.cube)
    for _ in range(100):
        touch(outer)
    assert (sys.getrefcount(outer._items), sys.getrefcount(outer.cube)) == before


def test_what_a_kernel_would_misread_is_refused():
    outer = bundle()
    with pytest.raises(TypeError, match="contiguous"):
        Inner(np.arange(6)[::2])
    with pytest.raises(TypeError, match="type"):
        outer._replace(cube=np.zeros((3, 4, 5), np.float32))
    with pytest.raises(AttributeError, match="write into"):
        outer.cube = np.ones((3, 4, 5))
