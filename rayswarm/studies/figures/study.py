"""Which figures a study has."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from rayswarm.studies.columns import OVER_TIME
from rayswarm.studies.figures import migration, outcomes, sweeps
from rayswarm.studies.result import StudyResult


def figures_for(study: StudyResult) -> dict[str, Callable[[StudyResult], Figure]]:
    """The figures that this study has the data for."""
    trials, final = study.values, study.measure is None
    if not len(trials):
        return {}

    def varies(measure: str) -> bool:
        return measure in trials and bool((trials[measure] > 0).any())

    ranked = study.distinct["variant"].nunique() >= 2
    wanted: dict[Callable[[StudyResult], Figure], bool] = {
        outcomes.convergence: final or study.measure in OVER_TIME,
        outcomes.targets: final,
        outcomes.distributions: True,
        sweeps.heat_map: len(study.factors) >= 2,
        sweeps.effects: len(study.effects()) > 0,
        outcomes.critical_difference: ranked and not np.isnan(study.friedman().critical_difference),
        migration.traffic: varies("migrants_sent"),
        migration.diversity_within: final and varies("diversity_between"),
        migration.diversity_between: final and varies("diversity_between"),
    }
    return {draw.__name__: draw for draw, has_data in wanted.items() if has_data}
