"""A Python or numpy that lays out its objects otherwise is refused before any kernel reads one."""

import numpy as np
import pytest

import rayswarm
from rayswarm.numerics import layout
from rayswarm.numerics.bundle import Bundle


class Numbers(Bundle):
    values: np.ndarray


@pytest.mark.parametrize("shift", [-8, 8])
@pytest.mark.parametrize(
    ("offset", "part"),
    [
        ("FIRST_ITEM", "a tuple's items"),
        ("ARRAY_DATA", "an array's data"),
        ("ARRAY_SHAPE", "an array's shape"),
        ("RECORD_DATA", "a record's data"),
    ],
)
def test_a_part_that_has_moved_is_named(monkeypatch, offset, part, shift):
    monkeypatch.setattr(layout, offset, getattr(layout, offset) + shift)
    layout.check_layout.cache_clear()
    with pytest.raises(rayswarm.RunError, match=f"numpy {np.__version__} keeps {part} elsewhere"):
        Numbers(np.zeros(1))
