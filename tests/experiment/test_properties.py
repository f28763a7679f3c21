"""Random experiments keep the promises, and mangled files give only clean errors."""

import math
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import rayswarm
from rayswarm.experiment.documents import read_document
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of
from rayswarm.experiment.validation import located
from rayswarm.policies import POLICIES
from rayswarm.swarms.rules import RULES

SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)

swarms = st.fixed_dictionaries(
    {"rule": st.sampled_from(sorted(RULES)), "size": st.integers(1, 12)},
    optional={
        "count": st.integers(1, 3),
        "bounds": st.sampled_from(["fly", "clamp", "reflect"]),
        "neighborhood": st.sampled_from(["global", "ring", "von_neumann"]),
        "update": st.sampled_from(["deferred", "immediate"]),
    },
)
policies = st.fixed_dictionaries(
    {"kind": st.sampled_from(sorted(POLICIES))}, optional={"interval": st.integers(1, 5)}
)
variables = st.tuples(
    st.integers(-1000, 1000), st.sampled_from([0, 1e-9, 1, 7.5, 1e12]), st.booleans()
)


@settings(SEEDED, max_examples=300)
@given(
    swarms=st.lists(swarms, min_size=1, max_size=3),
    policies=st.lists(policies, max_size=2),
    variables=st.lists(variables, min_size=1, max_size=5),
    max_evals=st.integers(1, 30) | st.integers(31, 600),
    optimize=st.sampled_from([rayswarm.minimize, rayswarm.maximize]),
    nan_share=st.sampled_from([0, 0.5, 1]),
    seed=st.integers(0, 2**32),
)
def test_the_answer_is_true(swarms, policies, variables, max_evals, optimize, nan_share, seed):
    algorithm = {"swarms": swarms, "policies": policies}
    try:
        read_experiment({"problem": "sphere", "algorithm": algorithm})
    except rayswarm.InputError:
        reject()  # Such as a master with no slave.
    bounds = np.array([(low, low + width) for low, width, _ in variables])
    integer = np.array([flag for _, _, flag in variables])
    points = []

    def rugged(x):
        total = math.fsum(x)
        return math.nan if total % 1 < nan_share else math.sin(total)

    result = optimize(
        lambda x: points.append(x) or rugged(x),
        bounds,
        integrality=integer,
        algorithm=algorithm,
        max_evals=max_evals,
        seed=seed,
        executor="local",
    )
    assert result.nfev == len(points) <= max_evals
    seen = np.array([*points, result.x])
    assert ((seen >= bounds[:, 0]) & (seen <= bounds[:, 1])).all()
    assert (seen[:, integer] % 1 == 0).all()
    values = [value for value in map(rugged, points) if not math.isnan(value)]
    assert result.nan_count == len(points) - len(values)
    assert result.success == bool(values)
    if values:
        best = min(values) if optimize is rayswarm.minimize else max(values)
        assert result.fun == rugged(result.x) == best


FILES = [
    """\
problem: {name: rastrigin, dim: 3, shift: true}
algorithm:
  swarms:
    - &swarm {name: a, rule: ranked_fips, size: 25, inertia: [0.9, 0.4]}
    - {<<: *swarm, name: b, count: 2}
  policies:
    - {kind: penalty_points, limit: 60, swarms: [a, b]}
max_evals: 1e5
x0: [[0, 0, 1]]
""",
    """\
problem:
  command: [echo, "{width}"]
  pattern: '(.+)'
  variables:
    - {name: width, bounds: [1e-3, 10], scale: log, type: int}
  constraints:
    - {coefficients: {width: 1}, min: 3, max: [4]}
algorithm: mpso
eval_timeout: 2.5
""",
    """\
{"problem": {"objective": "math:fsum", "bounds": [[0, 1], [2, 3]], "integrality": [true, false],
 "args": [], "constraints": [{"coefficients": [1, 1], "equals": 2}]}, "seed": 1}
""",
]
SCRAPS = [
    *"[]{}:,-#&*!|>'\"%@?~\t\n\0 é",
    *("", "null", "true", "-1", "0", "1e999", ".nan", "9" * 30, "9" * 5000, "[]", "{}", "[[1]]"),
    *("{a: 1}", "a:b", "<<", "*swarm", "!!binary", "---\n", r'"\0"', r'"\ud800"', "name", "x.py:f"),
]


@st.composite
def mangled_files(draw):
    pieces = re.split(r"([^\w.]+)", draw(st.sampled_from(FILES)))
    for _ in range(draw(st.integers(1, 3))):
        pieces[draw(st.integers(0, len(pieces) - 1))] = draw(st.sampled_from(SCRAPS + pieces))
    data = "".join(pieces).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])))
    return data[: draw(st.none() | st.none() | st.integers(0, len(data)))]


@pytest.fixture(scope="module")
def check_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("mangled") / "run.yaml"

    def check(data):
        path.write_bytes(data)
        document = read_document(path)
        with located(document):
            plan_of(read_experiment(document))

    for text in FILES:
        check(text.encode())
    return check


@settings(SEEDED, max_examples=1000)
@given(data=mangled_files())
def test_a_mangled_file_is_read_or_refused_in_one_line(check_file, data):
    try:
        check_file(data)
    except rayswarm.InputError as error:
        assert re.fullmatch(r"\S+run\.yaml(:\d+)?: .{1,400}", str(error))  # noqa: PT017
