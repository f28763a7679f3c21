"""The report on one run."""

import json
from html import escape

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rayswarm.engine.result import Result
from rayswarm.problems.labels import label_of, shown
from rayswarm.studies.analysis import single_run
from rayswarm.studies.figures.style import swarm_colours
from rayswarm.studies.report import page

MAX_FRAMES, MAX_DOTS = 150, 400

_CAPTIONS = {
    "subswarms": "Each subswarm's best value so far and, below, its number of particles if shown.",
    "diversity": "How far each subswarm's particles are spread. Near zero, it has converged.",
    "topology": "Darker subswarms ended with better values, and the ringed one found the best. "
    "Thicker links carried more migrants.",
    "migrations": "Migrants and guides, over the whole run. Dispersions are on the diagonal.",
    "route": "The subswarms that this particle, or the one it is a copy of, passed through. "
    "The star is where it found the best value.",
    "landscape": "Darker is better. The star is the best point, and diamonds are other optima.",
    "variables": "Later evaluations are darker, and the star is the best.",
    "workers": "A bar is an evaluation, and white is idle time.",
}


def run_page(result: Result, figures: dict[str, Figure]) -> str:
    pictures = {name: page.picture(name, it, _CAPTIONS[name]) for name, it in figures.items()}
    sections = {
        "Subswarms": pictures.get("subswarms"),
        "Diversity": pictures.get("diversity"),
        "Topology": pictures.get("topology"),
        "Migration": pictures.get("migrations"),
        "Who found the best": _finder(result) + pictures.get("route", ""),
        "Landscape": pictures.get("landscape"),
        "Variables": pictures.get("variables"),
        "Workers": pictures.get("workers"),
        "Best point": _best_point(result),
        "Outputs": _outputs(result),
        "Limits": _limits(result),
        "Optima": _optima(result) if len(result.optima) > 1 else None,
        "Experiment": page.as_yaml(result.experiment) if result.experiment else None,
    }
    if "migrations" in figures:
        totals = page.table(_named(result, result.edges))
        sections["Migration"] = pictures["migrations"] + page.folded("Totals by policy", totals)
    if "landscape" in figures and result.positions is not None and len(result.positions):
        sections["Landscape"] = pictures["landscape"] + _animation(result, figures["landscape"])
    present = {heading: content for heading, content in sections.items() if content}
    return page.page(_title(result), _opening(result), present)


def _title(result: Result) -> str:
    return f"A run on {single_run.problem_name(result)}, {len(result.x)}-D"


def _opening(result: Result) -> str:
    facts = {
        "minimum" if result.sense == "min" else "maximum": f"{result.fun:.10g}",
        "evaluations": f"{result.nfev:,}",
        "iterations": f"{result.nit:,}",
        "subswarms": f"{len(result.swarm_names):,}",
        "seed": str(result.seed),
    }
    if result.nan_count:
        facts["NaN or failed"] = f"{result.nan_count:,}"
    kind = "note" if result.success and not result.interrupted else "warning"
    return page.facts(facts) + page.paragraph(f"Ended: {result.message}.", kind)


def _finder(result: Result) -> str:
    if result.best_swarm < 0 or np.isnan(result.fun):
        return ""
    name, when = result.swarm_names[result.best_swarm], single_run.found_at(result)
    text = f"Subswarm {name} found the best value by iteration {when:,}"
    if result.best_particle < 0:
        return page.paragraph(f"{text}, at a point that was no particle's.", "finding")
    text += f", with particle {result.best_particle}. "
    moves = single_run.route(result)
    if not single_run.log_is_whole(result):
        text += (
            f"Its route is unknown: the log keeps the first {len(result.migrations):,} migrants."
        )
    elif len(moves):
        start = result.swarm_names[moves["source"].iloc[0]]
        text += f"It came from {start}, in {len(moves):,} move{'s' * (len(moves) > 1)}."
    else:
        text += "It had never migrated."
    return page.paragraph(text, "finding")


def _best_point(result: Result) -> str:
    names = result.names or [f"x{index}" for index in range(len(result.x))]
    values = result.params.values() if result.get("params") else result.x.tolist()
    table = page.table(pd.DataFrame({"variable": names, "value": map(label_of, values)}))
    return table if len(names) <= 12 else page.folded(f"{len(names):,} variables", table)


def _outputs(result: Result) -> str | None:
    if not (outputs := result.get("outputs")):
        return None
    return page.table(pd.DataFrame({"output": list(outputs), "value": list(outputs.values())}))


def _limits(result: Result) -> str | None:
    if (limits := result.get("limits")) is None:
        return None
    caption = "The best point lies on an active limit, so loosening that one could improve it."
    return page.table(limits.replace([-np.inf, np.inf], np.nan), caption)


def _optima(result: Result) -> str:
    points = np.stack(list(result.optima["x"]))[:, :12]
    names = result.names or [f"x{index}" for index in range(points.shape[1])]
    table = pd.DataFrame(points, columns=names[:12])
    if "params" in result.optima:
        table = pd.DataFrame(list(result.optima["params"])).iloc[:, :12].map(shown)
    table.insert(0, "value", result.optima["fun"], allow_duplicates=True)
    cut = " The first 12 variables are shown." if len(result.x) > 12 else ""
    return page.table(table, f"{len(table):,} distinct optima, best first.{cut}")


def _named(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    names = np.array(result.swarm_names, object)
    return table.assign(source=names[table["source"]], target=names[table["target"]])


def _animation(result: Result, figure: Figure) -> str:
    """Controls, and each frame's particles as `[x, y, swarm]` in the units of the drawn SVG."""
    iterations = result.positions["iteration"].unique()
    # Most of the movement is early, so later frames are further apart.
    chosen = np.geomspace(20, len(iterations) + 19, MAX_FRAMES).round().astype(int) - 20
    positions = result.positions[result.positions["iteration"].isin(iterations[chosen])]
    to_svg = figure.axes[0].transData + figure.transFigure.inverted()
    size = figure.get_size_inches() * 72
    frames = []
    for iteration, rows in positions.groupby("iteration"):
        rows = rows[:: len(rows) // MAX_DOTS + 1]
        points = (to_svg.transform(rows[["x0", "x1"]].to_numpy()) * (1, -1) + (0, 1)) * size
        dots = np.column_stack([np.nan_to_num(points).round(1), rows["swarm"]])
        frames.append({"iteration": iteration, "dots": dots.tolist()})
    data = {"colours": list(swarm_colours(result).values()), "frames": frames}
    return (
        f'<div class="controls" data-animation="{escape(json.dumps(data, separators=(",", ":")))}">'
        '<button>Play</button><input type="range" aria-label="frame" value="0"><output></output>'
        f"</div><script>{page.asset('animation.js')}</script>"
    )
