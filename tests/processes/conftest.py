import pytest


@pytest.fixture(params=["local", "timeout", "ray"])
def anywhere(request):
    """The arguments of `minimize` for each kind of process that an objective can run in."""
    options = {"algorithm": {"swarms": [{"size": 6}]}, "max_evals": 12, "seed": 1}
    if request.param == "ray":
        return options | {"executor": "ray", "address": request.getfixturevalue("ray_session")}
    limit = {"eval_timeout": 60} if request.param == "timeout" else {}
    return options | {"executor": "local"} | limit
