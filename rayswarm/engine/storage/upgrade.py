"""Brings a checkpoint of an earlier format up to the present one. Nothing else knows of those."""

from typing import Any

import numpy as np

from rayswarm.engine.evaluation.cache import known_point_type
from rayswarm.engine.search.departures import guide_mail
from rayswarm.engine.search.inbox import ALWAYS, BETTER, COPY, MOVE, TICKET
from rayswarm.engine.snapshot import PARTICLES, by_key
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.selection import REPLACE
from rayswarm.problems.outputs import OutputSchema
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.surrogate.embedding import unordered_counts
from rayswarm.swarms.rules.surrogate.process import Process
from rayswarm.swarms.swarm import POINT, POLICY

_OWN_RULE = -1  # The code of a replacement or an acceptance that is a function of the policy's.


def upgrade(content: dict[str, Any]) -> dict[str, Any]:
    """From the JSON and arrays of any format that was released, to those of the latest."""
    if content["format_version"] == 1:
        content = _to_format_2(content)
    return content


def _to_format_2(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no outputs and no inboxes. Its earliest checkpoints lack some keys."""
    content = {"outline": None, "known": None, "directory": None} | content
    if content["outline"] is not None:
        content["outline"] |= {"schema": OutputSchema().as_plain(), "known_extras": {}}
    if content["known"] is not None:
        content["known"] = _known_points(content["known"])
    if content["snapshot"] is not None:
        algorithm = (content["experiment"] or {}).get("algorithm", {})
        content["snapshot"] = _snapshot(content["snapshot"], algorithm, content["outline"])
    return content | {"format_version": 2}


def _snapshot(
    snapshot: dict[str, Any], algorithm: dict[str, Any], outline: dict[str, Any] | None
) -> dict[str, Any]:
    rounds, swarms = snapshot.pop("rounds"), snapshot["swarms"]
    rules = [rule["rule"] for rule in algorithm.get("swarms", ()) for _ in range(rule["count"])]
    options = dict((outline or {}).get("options", ()))
    offers = [(number, swarm["arrays"].pop("offers")) for number, swarm in enumerate(swarms)]
    for number, swarm in enumerate(swarms):
        arrays = swarm["arrays"]
        arrays |= _no_outputs(len(arrays["id"]))
        swarm.setdefault("failures", {})
        rule = rules[number] if rules else None
        if rule == "cma" and not arrays["memory"].shape[1]:
            arrays["memory"] = np.ones((len(arrays["id"]), 1))
        elif rule == "quasi_newton":
            swarm["state"]["rounding"] = np.zeros(3)
        elif rule in ("surrogate", "estimate"):
            _upgrade_model(swarm["state"], options)
    if archive := snapshot.get("archive"):
        archive["points"] = _known_points(archive["points"])
    mail = [_migrants(each, edge, algorithm) for edge, each in enumerate(rounds["convoys"])]
    mail += [_guides(guides, target) for target, guides in offers + rounds["offers"] if len(guides)]
    return snapshot | {
        "mail": mail,
        "arrivals": rounds.get("arrivals", np.zeros((len(swarms), 2), np.int64)),
        "improvements": rounds["unread"],
        "archive": archive,
    }


def _upgrade_model(state: State, options: dict[int, list[Any]]) -> None:
    """It had no constraints of its own to model, and one coordinate for each choice."""
    count, dim = state["points"].shape
    state["excesses"] = np.empty((count, 0))
    counts = unordered_counts(np.array([len(options.get(d, ())) for d in range(dim)]))
    if counts.any():
        state.update(Process.new_state(int(np.maximum(counts, 1).sum())))


def _migrants(convoy: dict[str, Any], edge: int, algorithm: dict[str, Any]) -> dict[str, Any]:
    """A convoy is the migrants of one parcel."""
    if "copy" not in convoy:
        convoy = convoy | _terms_of_islands(convoy, algorithm["policies"][convoy["policy"]])
    tickets = np.zeros(len(convoy["migrants"]["id"]), TICKET)
    for field in ("due", "sent", "policy", "source", "target", "replace", "accept", "homebound"):
        tickets[field] = convoy[field]
    tickets["edge"], tickets["kind"] = edge, COPY if convoy["copy"] else MOVE
    return {"tickets": tickets, "particles": convoy["migrants"] | _no_outputs(len(tickets))}


def _terms_of_islands(convoy: dict[str, Any], policy: dict[str, Any]) -> dict[str, Any]:
    """The earliest convoys have no terms of their own, since only `islands` could delay any."""
    if convoy["homebound"]:
        return {"sent": 0, "copy": False, "replace": 0, "accept": ALWAYS}
    copy = policy["transfer"] == "copy"
    return {
        "sent": 0,
        "copy": copy,
        "replace": REPLACE.get(policy["replace"], _OWN_RULE) if copy else 0,
        "accept": BETTER if policy["accept"] == "better" else ALWAYS,
    }


def _guides(records: Floats, target: int) -> dict[str, Any]:
    tickets, particles = guide_mail(records, records.shape[1] - POINT, 0, target, delay=0)
    tickets["policy"] = records[:, POLICY]
    return {"tickets": tickets, "particles": by_key(particles, PARTICLES)}


def _known_points(rows: Floats) -> np.ndarray:
    """Each row was the subswarm, the fitness and the point."""
    return rows.view(known_point_type(rows.shape[1] - 3, 0))[:, 0]


def _no_outputs(size: int) -> dict[str, Floats]:
    return {"outputs": np.empty((size, 0)), "best_outputs": np.empty((size, 0))}
