"""The identity of a choice's options."""

import functools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.errors import InputError
from rayswarm.problems.options import Options


class Kernel:
    def __init__(self, width):
        self.width = width


class Slotted:
    __slots__ = ("width",)

    def __init__(self, width):
        self.width = width


def shifted(by):
    return lambda v: v + by


def look_alikes():
    """New objects each time, as a new process would make them."""
    long = np.zeros(5000)
    return [
        *(lambda v: v + 1, lambda v: v + 2, lambda v: v * 2, shifted(3), shifted(4)),
        *(functools.partial(lambda v: v), functools.partial(lambda v: -v)),
        *(Kernel(1), Kernel(2), Slotted(1), Slotted(2), Kernel(1).__init__, Kernel(2).__init__),
        *(np.sin, math.sin, long, np.eye(1, 5000, 2500)[0], 1, "1", None, "None"),
    ]


def test_options_that_print_alike_have_labels_that_do_not_depend_on_their_order():
    labels = Options("v", look_alikes()).labels
    assert len(set(labels)) == len(labels)
    backwards = Options("v", look_alikes()[::-1])
    assert [backwards.code_of_cell(label) for label in labels] == list(range(len(labels)))[::-1]


def test_a_label_is_the_same_in_every_process():
    program = (
        "from rayswarm.problems.labels import distinct_labels;"
        "print(distinct_labels([frozenset('abcdef'), lambda v: v in {'a', 'b', 'c'}, lambda v: v]))"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_a_table_cannot_name_options_that_only_their_order_tells_apart():
    first, second = object(), object()
    options = Options("v", [first, second])
    assert [options.code_of_cell(second), options.code_of(options.labels[1])] == [1, 1]
    with pytest.raises(InputError, match="nothing tells"):
        options.code_of_cell(options.labels[1])


@pytest.mark.parametrize(
    ("options", "cell"), [([shifted(1), shifted(2)], "<lambda>"), ([1, "1"], "1")]
)
def test_a_cell_that_fits_two_options_is_refused(options, cell):
    with pytest.raises(InputError, match="could be several options of v"):
        Options("v", options).code_of_cell(cell)


@pytest.mark.parametrize(
    ("cell", "option"),
    [
        ("16.0", 16),
        (16.0, 16),
        ("2", 2.0),
        ("TRUE", True),
        ("1E-05", 1e-5),
        ("0.333333333333333", 1 / 3),
        (np.float32(0.1), 0.1),
        ("[32, 32]", (32, 32)),
        (np.array([32, 32]), (32, 32)),
        ("Steel ", "steel"),
        ("7", "007"),
        ("", None),
    ],
)
def test_another_spelling_finds_its_option(cell, option):
    assert Options("v", ["other", 64, option]).code_of_cell(cell) == 2


def test_text_that_looks_like_an_address_is_kept():
    assert Options("v", ["word at 0x10", "word at 0x20"]).code_of_cell("word at 0x20") == 1


def test_large_integers_are_told_apart_by_every_digit():
    options = Options("v", [2**64, 2**64 + 1])
    assert options.code_of_cell(f" {2**64 + 1}") == 1


def test_the_work_for_many_options_grows_in_proportion():
    class Counting:
        calls = 0

        def __init__(self, number):
            self.number = number

        def __str__(self):
            Counting.calls += 1
            return f"part{self.number}"

    options = Options.in_search_order("v", [Counting(number) for number in range(500)], seed=1)
    assert [options.code_of_cell(label) for label in options.labels] == list(range(500))
    assert Counting.calls < 10 * 500


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text("01.eTru( ", max_size=4)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(SCALARS | st.tuples(SCALARS) | st.lists(SCALARS, max_size=1), unique_by=repr))
def test_every_option_is_found_by_itself_its_label_and_its_stored_form(listed):
    options = Options.in_search_order("v", listed, seed=1)
    for code, option in enumerate(options):
        assert options.code_of(option) == code
        assert options.code_of(options.stored(code)) == code
        assert options.code_of_cell(options.labels[code]) == code
