"""`OptunaSampler` beside Optuna's TPE and CMA-ES samplers, on problems with mixed variables.

Nothing was tuned on these. Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import argparse
import itertools
import warnings
from functools import cache, partial
from pathlib import Path

import optuna
from harness import kept_runs, show_table

import rayswarm

SAMPLERS = {
    "rayswarm": lambda seed, trials: rayswarm.integrations.OptunaSampler(seed, max_evals=trials),
    "tpe": lambda seed, trials: optuna.samplers.TPESampler(seed=seed, multivariate=True),
    "cma-es": lambda seed, trials: optuna.samplers.CmaEsSampler(
        seed=seed, with_margin=True, warn_independent_sampling=False
    ),
}


def coco(function, seed):
    """One function of each of the five groups of bbob-mixint, in 10-D: 8 integers and 2 reals."""
    import cocoex

    suite = cocoex.Suite("bbob-mixint", "", f"dimensions:10 function_indices:{function}")
    problem = suite.get_problem(seed)
    limits = list(enumerate(zip(problem.lower_bounds, problem.upper_bounds, strict=True)))

    def objective(trial, suite=suite):
        whole = problem.number_of_integer_variables
        x = [trial.suggest_int(f"x{at}", int(a), int(b)) for at, (a, b) in limits[:whole]]
        return problem(x + [trial.suggest_float(f"x{at}", a, b) for at, (a, b) in limits[whole:]])

    return objective


@cache
def split(name):
    from sklearn import datasets, model_selection, preprocessing

    features, target = getattr(datasets, f"load_{name}")(return_X_y=True)
    features = preprocessing.scale(features)
    return model_selection.train_test_split(features, target, test_size=0.4, random_state=0)


def holdout_error(model, name):
    train, test, known, truth = split(name)
    return float(((model.fit(train, known).predict(test) - truth) ** 2).mean())


def svr(trial):
    from sklearn.svm import SVR

    model = SVR(
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
        degree=trial.suggest_int("degree", 1, 4),
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 1, log=True),
        coef0=trial.suggest_float("coef0", -1, 1),
        epsilon=trial.suggest_float("epsilon", 0.1, 100, log=True),
        max_iter=5000,
    )
    return holdout_error(model, "diabetes")


def tree(trial):
    from sklearn.tree import DecisionTreeRegressor

    model = DecisionTreeRegressor(
        criterion=trial.suggest_categorical("criterion", ["squared_error", "poisson"]),
        splitter=trial.suggest_categorical("splitter", ["best", "random"]),
        max_depth=trial.suggest_int("max_depth", 1, 20),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-5, 1e-1, log=True),
        random_state=0,
    )
    return holdout_error(model, "breast_cancer")


PROBLEMS = {
    **{f"mixint f{number}": partial(coco, number) for number in (3, 8, 10, 17, 21)},
    "svr, diabetes": lambda seed: svr,
    "tree, breast cancer": lambda seed: tree,
}


def run(problem, sampler, trials, seed):
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed, trials))
    study.optimize(PROBLEMS[problem](seed), trials)
    return {
        "problem": problem,
        "sampler": sampler,
        "trials": trials,
        "seed": seed,
        "best": study.best_value,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", nargs="+", type=int, default=[100, 500])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    cases = itertools.product(range(arguments.seeds), arguments.trials, PROBLEMS, SAMPLERS)
    runs = kept_runs(run, [(p, s, trials, seed) for seed, trials, p, s in cases], arguments.cache)
    runs["rank"] = runs.groupby(["problem", "trials", "seed"])["best"].rank()
    # COCO's instances have different optima, so values are compared within a seed.
    runs["gap"] = runs["best"] - runs.groupby(["problem", "seed"])["best"].transform("min")
    for trials, own in runs.groupby("trials"):
        table = partial(own.pivot_table, index="problem", columns="sampler", sort=False)
        show_table(f"Mean rank after {trials} trials", table("rank"), "{:.2f}")
        show_table(
            "Median gap to the best value of any run", table("gap", aggfunc="median"), "{:.3g}"
        )


if __name__ == "__main__":
    main()
