import errno

import pytest

from rayswarm.processes.outcome import outcome_of, value_of


class Diverged(Exception):
    def __init__(self, step, residual=None):
        super().__init__(f"diverged in step {step}")
        self.residual = residual


class NeedsBoth(Exception):
    def __init__(self, step, residual):
        super().__init__(f"{step} and {residual}")


def throw(error):
    raise error


@pytest.mark.parametrize(
    "error",
    [Diverged(3, 0.5), NeedsBoth(3, 0.5), OSError(errno.ENOENT, "no mesh", "a.msh"), SystemExit(2)],
    ids=lambda error: type(error).__name__,
)
def test_an_exception_arrives_as_it_was_through_two_processes(error):
    error.add_note("at x = 1")
    with pytest.raises(type(error)) as caught:
        value_of(outcome_of(lambda: value_of(outcome_of(lambda: throw(error)))))
    assert (str(caught.value), vars(caught.value)) == (str(error), vars(error))
    assert str(caught.value.__cause__).count("in throw") == 1
