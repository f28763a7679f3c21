"""Matplotlib figures of a run or a study. They leave pyplot and the user's settings alone."""

import os

from matplotlib.figure import Figure

from rayswarm.engine.result import Result
from rayswarm.engine.storage.files import local_directory
from rayswarm.engine.storage.run_directory import load
from rayswarm.errors import unknown_name
from rayswarm.studies.figures import run, study
from rayswarm.studies.result import StudyResult, holds_study, load_study

Source = Result | StudyResult | str | os.PathLike[str]


def figures(source: Source, *names: str) -> dict[str, Figure]:
    """Draw a run or a study, and return the Matplotlib figures by name.

    Args:
        source: A result, or the directory that holds one.
        names: The figures to draw. By default all that it has the data for.
    """
    result = loaded(source)
    drawings = (
        study.figures_for(result) if isinstance(result, StudyResult) else run.figures_for(result)
    )
    for name in names:
        if name not in drawings:
            raise unknown_name("figure", name, drawings)
    return {name: drawings[name](result) for name in names or drawings}  # type: ignore[arg-type]


def loaded(source: Source) -> Result | StudyResult:
    if not isinstance(source, str | os.PathLike):
        return source
    directory = local_directory(source)
    return load_study(directory) if holds_study(directory) else load(directory)
