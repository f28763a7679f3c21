"""What a newcomer is told, and what a policy remembers across a resume."""

import pytest

import rayswarm
from rayswarm import InputError, Migrate

LOG = """
from collections import deque

import numpy as np
import rayswarm

class Log(rayswarm.Policy):
    interval: int = 5

    def act(self, view):
        state = view.state
        state.setdefault("log", []).append((view.iteration, "turn"))
        state.setdefault("seen", {})[view.iteration % 3, 1] = np.float32(view.iteration)
        state.setdefault("recent", deque(maxlen=2)).append(None)
        state["turns"] = state.get("turns", 0) + 1
        with open(__file__ + ".txt", "w") as file:
            file.write(repr(state))
"""


def run(policy, **options):
    algorithm = {"swarms": [{"size": 10, "count": 4}], "policies": [policy]}
    options = {"max_evals": 2000, "seed": 1, "executor": "local"} | options
    return rayswarm.minimize(rayswarm.problem("sphere", dim=3), algorithm=algorithm, **options)


def test_state_keeps_its_types_across_a_resume(tmp_path):
    (tmp_path / "log.py").write_text(LOG)
    policy, written = {"kind": f"{tmp_path}/log.py:Log"}, tmp_path / "log.py.txt"
    run(policy, max_evals=4000)
    unbroken = written.read_text()
    run(policy, out=tmp_path / "run")
    rayswarm.resume(tmp_path / "run", max_evals=4000, executor="local")
    assert written.read_text() == unbroken
    assert "'turns': 19" in unbroken


@pytest.mark.parametrize("name", ["interval", "patience"])
def test_a_setting_without_a_type(name):
    with pytest.raises(InputError, match=f"write {name}: int = 5"):
        type("Mine", (rayswarm.Policy,), {"__module__": __name__, name: 5})


def assigning(self, view):
    self.count = 1


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("act", assigning, r"view.state\['count'\]"),
        ("step", lambda self, view: [], r"define act\(self, view\)"),
        ("act", lambda self, view: Migrate(0, 1), "returned one Migrate; yield"),
        ("act", lambda self, view: [Migrate(0, 1, select=[2])], r"select=lambda \*_: \[2\]"),
        ("act", lambda self, view: [Migrate(0, 1, delay=-1)], "0 or more iterations"),
        ("act", lambda self, view: [Migrate(0, 1, accept=print, delay=1)], "accept=self.accept"),
        ("act", lambda self, view: view.state.update(f=print), r"state\['f'\] cannot be stored"),
    ],
)
def test_a_mistake_comes_with_its_fix(method, body, message, tmp_path):
    policy = type("Mine", (rayswarm.Policy,), {"__module__": __name__, method: body})
    with pytest.raises(InputError, match=message):
        run(policy(), out=tmp_path)
