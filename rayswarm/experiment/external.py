"""`Program`: an external program as the objective of a Python call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rayswarm.experiment.problem_settings import ProblemSettings
from rayswarm.experiment.programs import DescribesProgram
from rayswarm.experiment.validation import located, validate
from rayswarm.experiment.variables import listed
from rayswarm.problems.variables import Choice


class Program(DescribesProgram):
    """A command that is run once for each point. Pass it to `minimize` in place of a function.

    The arguments are the keys of a `problem` with a `command` in an experiment file. Paths are
    relative to the working directory.

    Args:
        command: Its words, which no shell reads. `{name}` stands for a variable.
        keys: Such as `pattern`, `outputs`, `templates`, `folder` and `keep`.
    """

    def __init__(self, command: Sequence[Any], **keys: Any) -> None:
        self.keys = {key: _plain(value) for key, value in {"command": command, **keys}.items()}
        validate(ProblemSettings, self.keys)

    def __repr__(self) -> str:
        return f"Program({', '.join(f'{key}={value!r}' for key, value in self.keys.items())})"

    def __call__(self, point: Mapping[str, Any] | Sequence[float]) -> Any:
        """Run it once. Returns its value, or its outputs by name."""
        named = point if isinstance(point, Mapping) else {f"x{n}": x for n, x in enumerate(point)}
        keys = {key: value for key, value in self.keys.items() if key not in ("keep", "bounds")}
        if keys.get("outputs") and not (keys.get("pattern") or keys.get("column")):
            # It has no unnamed value to read, and which output is optimized does not matter here.
            keys.setdefault("objectives", next(iter(keys["outputs"])))
        keys["variables"] = listed({name: Choice([value]) for name, value in named.items()})
        with located(keys):
            objective = ProblemSettings.model_validate(keys).build(0, Path().absolute())
        return objective.function(objective.space.true_low)


def _plain(value: Any) -> Any:
    """Paths as text, as a file would have them."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
