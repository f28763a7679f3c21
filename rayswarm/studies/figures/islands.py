"""The figures of a run with too many subswarms for a curve each."""

import math

import matplotlib
import networkx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rayswarm.engine.result import Result
from rayswarm.numerics.arrays import Floats
from rayswarm.studies.figures.style import COLOURS, STYLE, WIDTH, name_curve, plain, say_pooled

MAX_ROWS, MAX_LINKS = 512, 5000
# Laying a graph out takes time in proportion to the square of its nodes, or worse.
MAX_LAID_OUT = 150


def shade_over_time(axes: Axes, table: pd.DataFrame, label: str, dark_is_low: bool = True) -> None:
    """A row for each subswarm (a column of `table`), shaded by rank to suit values of any span."""
    every = math.ceil(table.shape[1] / MAX_ROWS)
    # The history thins out with time, and an image needs even steps.
    times = np.linspace(table.index[0], table.index[-1], len(table))
    rows = table.index.searchsorted(times, side="right") - 1
    values = table.to_numpy(float)[rows, ::every].T
    known = np.sort(values[np.isfinite(values)])
    shades = np.where(np.isfinite(values), np.searchsorted(known, values), np.nan)
    image = axes.imshow(
        shades,
        cmap="viridis" if dark_is_low else "viridis_r",
        norm=Normalize(0, max(len(known) - 1, 1)),
        aspect="auto",
        interpolation="none",
        extent=(times[0], max(times[-1], times[0] + 1), table.shape[1] - 0.5, -0.5),
    )
    if len(known):
        bar = axes.figure.colorbar(image, ax=axes, label=label, pad=0.02)
        places = np.linspace(0, len(known) - 1, 5).astype(int)
        bar.set_ticks(list(places), labels=[f"{value:.3g}" for value in known[places]])
    axes.set_ylabel("subswarm" if every == 1 else f"subswarm (one in {every})")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(False)


@matplotlib.rc_context(STYLE)
def topology(result: Result) -> Figure:
    """The subswarms, darker where the best value is better, and the links that migrants took."""
    count, edges = len(result.swarm_names), result.edges
    ends = np.sort(edges[["source", "target"]].to_numpy(), axis=1)
    links = edges["sent"].groupby([ends[:, 0], ends[:, 1]]).sum()
    links = links[[one != other for one, other in links.index]]
    drawn = links.nlargest(MAX_LINKS)
    pairs = np.reshape(list(drawn.index), (-1, 2))
    places = _places(count, pairs)

    figure = Figure(figsize=(WIDTH, 6))
    axes = figure.subplots()
    widths = (0.3 + 1.2 * drawn / drawn.max()).tolist()
    dense = len(pairs) > 500
    axes.add_collection(
        LineCollection(
            list(places[pairs]), linewidths=widths, color="#8A9099", alpha=0.6, rasterized=dense
        )
    )
    best = result.history.groupby("swarm")["best"].last().reindex(range(count))
    ranks = best.rank(ascending=result.sense == "min", na_option="bottom")
    colours = matplotlib.colormaps["viridis"]((ranks - 1) / count)
    size = min(14, 130 / math.sqrt(count))
    if count > MAX_LAID_OUT:
        axes.scatter(
            places[:, 0],
            places[:, 1],
            size**2,
            color=colours,
            linewidths=0,
            zorder=3,
            rasterized=True,
        )
    for swarm in range(count) if count <= MAX_LAID_OUT else ():
        dot = axes.plot(*places[swarm], "o", color=colours[swarm], markersize=size, zorder=3)
        name_curve(dot, f"{result.swarm_names[swarm]}: {best[swarm]:.4g}")
    finder = max(result.best_swarm, 0)
    axes.plot(*places[finder], "o", mfc="none", mec=COLOURS[1], mew=2, markersize=size + 7)
    axes.set(aspect="equal", title=plain(f"{count:,} subswarms and {len(links):,} links"))
    axes.set_axis_off()
    cut = f" The busiest {MAX_LINKS:,} are drawn." if len(links) > MAX_LINKS else ""
    say_pooled(figure, f"A link pools both directions and all policies, over the whole run.{cut}")
    return figure


def _places(count: int, pairs: np.ndarray) -> Floats:
    """`(count, 2)`. A graph that is large or in pieces is laid out row by row, as a torus is."""
    graph = networkx.empty_graph(count)
    graph.add_edges_from(pairs.tolist())
    if count <= MAX_LAID_OUT and networkx.is_connected(graph):
        layout = networkx.kamada_kawai_layout(graph)
        return np.array([layout[swarm] for swarm in range(count)])
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    return np.column_stack([column, -row]).astype(float)
