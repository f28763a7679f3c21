"""The figures of a study."""

from collections.abc import Callable
from itertools import product

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.studies.analysis import curves, statistics
from rayswarm.studies.design.paths import label_with, short_names
from rayswarm.studies.figures.scale import fit_scale
from rayswarm.studies.figures.style import (
    COLOURS,
    GREY,
    STYLE,
    WIDTH,
    add_legend,
    colours_of,
    count_axis,
    panels,
    plain,
    say_empty,
)
from rayswarm.studies.result import StudyResult
from rayswarm.studies.tables import cell

# Beyond these, a figure shows the first cases and the best variants.
MAX_CASES, MAX_VARIANTS = 24, 40


@matplotlib.rc_context(STYLE)
def convergence(study: StudyResult) -> Figure:
    """The median best value over evaluations, with a band between the quartiles."""
    cases = _cases(study)
    lines, columns = _lines_and_columns(study)
    colours = _colours(study, lines)
    across = len(columns) if len(columns) > 1 else 2 if len(cases) in (2, 4) else 3
    figure, grid = panels(
        len(cases) * len(columns),
        across,
        height=2.5 if len(cases) > 1 else 3.8,
        sharey="row" if len(columns) > 1 else False,
    )
    for number, (name, case) in enumerate(cases.items()):
        evals = curves.grid(max(case["nfev"].max(), 1))
        row = grid[number * len(columns) : (number + 1) * len(columns)]
        drawn = [np.zeros(0)]
        for axes, (title, variants) in zip(row, columns.items(), strict=True):
            for variant, trials in case[case["variant"].isin(variants)].groupby("variant"):
                values = curves.sampled(trials, evals)
                low, median, high = _as_shown(case, _quartiles(values))
                colour = colours[lines[variant]]
                axes.plot(evals, median, color=colour, zorder=2 if colour == GREY else 3)
                drawn.append(median)
                if colour != GREY:
                    axes.fill_between(evals, low, high, color=colour, alpha=0.13, linewidth=0)
                    drawn += [low, high]
            axes.set_title(plain(f"{name}, {title}" if title else name))
            count_axis(axes, "evaluations")
        row[0].set_ylabel(_measure(case))
        for axes in row:
            fit_scale(axes, np.concatenate(drawn))
    add_legend(figure, colours)
    return figure


@matplotlib.rc_context(STYLE)
def targets(study: StudyResult) -> Figure:
    """The share of targets reached over evaluations, on all cases together."""
    lines, columns = _lines_and_columns(study)
    colours = _colours(study, lines)
    ends = study.trials.groupby("case")["nfev"].max().clip(lower=100)
    evals = curves.grid(ends.max())
    shares = curves.targets_reached(study.trials, np.unique(evals[evals >= ends.min() / 200]))
    figure, grid = panels(len(columns), len(columns), height=3.0, sharey=True)
    for axes, (title, variants) in zip(grid, columns.items(), strict=True):
        for variant in variants:
            colour = colours[lines[variant]]
            axes.plot(shares[variant], color=colour, zorder=2 if colour == GREY else 3)
        axes.set(title=plain(title), xscale="log", xlabel="evaluations", ylim=(0, 1.01))
        axes.margins(x=0)
    grid[0].set_ylabel("targets reached")
    grid[0].yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, colours)
    return figure


@matplotlib.rc_context(STYLE)
def distributions(study: StudyResult) -> Figure:
    """Each run's final value, over a box from quartile to quartile."""
    cases = _cases(study)
    lines, _ = _lines_and_columns(study)
    colours = _colours(study, lines)
    best = _best_first(study)[:MAX_VARIANTS]
    variants = [variant for variant in lines if variant in best]
    across = 2 if len(cases) in (2, 4) else 3
    figure, grid = panels(len(cases), across, height=0.9 + 0.22 * len(variants), sharey=True)
    for axes, (name, case) in zip(grid, cases.items(), strict=True):
        answers = case[statistics.answered(case) & case["variant"].isin(variants)]
        column = _measure(case)
        for variant, values in answers.groupby("variant")["error" if column == "error" else "fun"]:
            _box(axes, variants.index(variant), values.to_numpy(), colours[lines[variant]])
        fit_scale(axes, answers["error" if column == "error" else "fun"], "x")
        axes.set(title=plain(name), xlabel=column)
        axes.grid(False, axis="y")
    grid[0].set_yticks(range(len(variants)), [plain(variant, 60) for variant in variants])
    grid[0].set_ylim(len(variants) - 0.4, -0.6)
    return figure


@matplotlib.rc_context(STYLE)
def heat_map(study: StudyResult, rows: str | None = None, columns: str | None = None) -> Figure:
    """The median final value over two swept settings, by default the first two. Dark is good."""
    pair = [path for path in (rows, columns) if path]
    pair += [path for path in study.sweep if path not in pair][: 2 - len(pair)]
    if len(pair) < 2 or not set(pair) <= set(study.sweep):
        raise InputError(f"a heat map needs two of the swept settings, which are {study.sweep}")
    trials = study.trials.dropna(subset=pair)
    groups = list(trials.groupby(["problem", "algorithm"], sort=False))[:MAX_CASES]
    down, along = (list(trials[path].unique()) for path in pair)
    across = 1 if len(along) > 8 else 2
    figure, grid = panels(max(len(groups), 1), across, height=min(1.0 + 0.3 * len(down), 8))
    if not groups:
        say_empty(grid[0], "No trial has both settings")
    names = short_names(study.sweep)
    for axes, ((problem, algorithm), group) in zip(grid, groups, strict=False):
        column = "error" if _measure(group) == "error" else "fun"
        answers = group[column].where(statistics.answered(group))
        medians = answers.groupby([group[path] for path in pair]).median().unstack()
        lower_is_better = column == "error" or group["sense"].iloc[0] == "min"
        _shade(axes, medians.reindex(index=down, columns=along), lower_is_better)
        title = f"{problem}, {algorithm}" if trials["algorithm"].nunique() > 1 else problem
        axes.set(title=plain(f"{title}: median {_measure(group)}", 60))
        axes.set(ylabel=plain(names[pair[0]]), xlabel=plain(names[pair[1]]))
    return figure


@matplotlib.rc_context(STYLE)
def critical_difference(study: StudyResult) -> Figure:
    """Mean ranks, with a bar under each group that Nemenyi's test cannot tell apart."""
    test = study.friedman()
    ranks = test.ranks.dropna()[:MAX_VARIANTS]
    half = (len(ranks) + 1) // 2
    groups = indistinct_groups(ranks.to_numpy(), test.critical_difference)
    first_label = 0.9 + 0.4 * len(groups)
    figure = Figure(figsize=(WIDTH, 1.0 + 0.22 * (first_label + half)))
    axes = figure.subplots()
    if len(ranks) < 2:
        say_empty(axes, "No two variants have finished the same run")
        return figure

    left, right = np.floor(ranks.iloc[0]), max(np.ceil(ranks.iloc[-1]), 2)
    left = min(left, right - 1)
    for place, (variant, rank) in enumerate(ranks.items()):
        on_left = place < half
        depth = first_label + (place if on_left else len(ranks) - 1 - place)
        edge, words = left if on_left else right, [plain(variant, 60), f"{rank:.2f}"]
        axes.plot([rank, rank, edge], [0, depth, depth], color="#555555", lw=0.8, clip_on=False)
        axes.annotate(
            "\N{EM SPACE}".join(words if on_left else words[::-1]),
            (edge, depth),
            xytext=(-4 if on_left else 4, 0),
            textcoords="offset points",
            ha="right" if on_left else "left",
            va="center",
        )
    for level, (low, high) in enumerate(groups):
        depth = 0.5 + 0.4 * level
        axes.plot([low, high], [depth, depth], color=COLOURS[1], linewidth=3, clip_on=False)
    axes.set(xlim=(left, right), ylim=(first_label + half - 0.5, 0), yticks=[])
    axes.set_title(f"mean rank (1 is best); critical difference {test.critical_difference:.2f}")
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(False)
    return figure


def indistinct_groups(ranks: Floats, difference: float) -> list[tuple[float, float]]:
    """The longest stretches of ascending ranks that span no more than `difference`."""
    ends = np.searchsorted(ranks, ranks + difference, side="right") - 1
    return [
        (ranks[start], ranks[end])
        for start, end in enumerate(ends)
        if end > start and (start == 0 or end > ends[start - 1])
    ]


def figures_for(study: StudyResult) -> dict[str, Callable[[StudyResult], Figure]]:
    """The figures that this study has the data for."""
    drawings: list[Callable[[StudyResult], Figure]] = [convergence, targets, distributions]
    if len(study.sweep) >= 2:
        drawings.append(heat_map)
    if study.trials["variant"].nunique() >= 2:
        drawings.append(critical_difference)
    return {draw.__name__: draw for draw in drawings} if len(study.trials) else {}


def _cases(study: StudyResult) -> dict[str, pd.DataFrame]:
    return dict(list(study.trials.groupby("case", sort=False))[:MAX_CASES])


def _best_first(study: StudyResult) -> list[str]:
    ranks = statistics.scores(study.trials).rank(axis=1).mean()
    return list(ranks.sort_values(kind="stable").index)


def _lines_and_columns(study: StudyResult) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Each variant's name in the legend, and the variants in each column of panels.

    Too many curves for one panel are spread over a column for each value of a swept setting.
    Baselines, which lack that setting, are in every column.
    """
    variants = study.trials.drop_duplicates("variant").set_index("variant")
    paths = [path for path in study.variant_sweep if 2 <= variants[path].nunique() <= 4]
    if len(variants) <= 7 or len(study.variant_sweep) < 2 or not paths:
        return {variant: variant for variant in variants.index}, {"": list(variants.index)}
    split, names = paths[-1], short_names(study.sweep)
    others = [path for path in study.variant_sweep if path != split]
    lines = {
        variant: label_with(row["algorithm"], dict(row[others].dropna()), names)
        for variant, row in variants.iterrows()
    }
    values = variants[split]
    return lines, {
        f"{names[split]}={value}": list(values.index[values.isna() | values.isin([value])])
        for value in values.dropna().unique()
    }


def _colours(study: StudyResult, lines: dict[str, str]) -> dict[str, str]:
    best_first = dict.fromkeys(lines[variant] for variant in _best_first(study))
    return colours_of(list(dict.fromkeys(lines.values())), list(best_first))


def _measure(case: pd.DataFrame) -> str:
    return "error" if case["optimum"].notna().all() else "best value"


def _quartiles(values: Floats) -> Floats:
    """Down the columns. Runs that have no value yet are the worst, and can make one unknown."""
    with np.errstate(invalid="ignore"):
        below, above = (
            np.quantile(values, [0.25, 0.5, 0.75], axis=0, method=method)
            for method in ("lower", "higher")
        )
        between = np.quantile(np.nan_to_num(values), [0.25, 0.5, 0.75], axis=0)
    return np.where(np.isfinite(below) & np.isfinite(above), between, np.nan)


def _as_shown(case: pd.DataFrame, values: Floats) -> Floats:
    """Values with smaller as better, as errors if the optimum is known and else as they were."""
    sign = 1 if case["sense"].iloc[0] == "min" else -1
    return values - sign * case["optimum"].iloc[0] if _measure(case) == "error" else sign * values


def _box(axes: Axes, row: int, values: Floats, colour: str) -> None:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    axes.fill_between([low, high], row - 0.36, row + 0.36, color=colour, alpha=0.25, linewidth=0)
    # A hundred dots show the shape as well as thousands do.
    dots = np.quantile(values, np.linspace(0, 1, min(len(values), 100)), method="nearest")
    offsets = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5
    axes.plot(dots, row + 0.45 * offsets, "o", color=colour, markersize=2.4, markeredgewidth=0)
    axes.plot([median, median], [row - 0.36, row + 0.36], color="black", solid_capstyle="butt")


def _shade(axes: Axes, table: pd.DataFrame, lower_is_better: bool) -> None:
    """Colour by rank, since a panel's values may span decades or differ in the last digit."""
    ranks = pd.Series(table.to_numpy().ravel()).rank(ascending=not lower_is_better) - 0.5
    shades = (ranks / ranks.count()).to_numpy().reshape(table.shape)
    axes.pcolormesh(shades, cmap="Blues", vmin=-0.05, vmax=1.1, edgecolors="white", linewidth=1)
    if max(table.shape) <= 24:
        for row, column in product(*map(range, table.shape)):
            colour = "white" if shades[row, column] > 0.65 else "black"
            text = cell(table.iat[row, column])
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour)
    for axis, labels in ((axes.yaxis, table.index), (axes.xaxis, table.columns)):
        every = len(labels) // 24 + 1
        texts = [plain(label, 20) for label in labels[::every]]
        axis.set_ticks(np.arange(0, len(labels), every) + 0.5, texts)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
