import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.swarms.neighborhoods import grid_width, link


def graph(kind, slots, width=5, iteration=0):
    """Who listens to whom at an iteration, with slots for nodes."""
    links = link(kind, np.array(slots), width, 6000, 1)
    result = nx.DiGraph()
    result.add_nodes_from(slots)
    for row, slot in enumerate(slots):
        grown = (links.linked_at[row] <= iteration).sum() if "completing" in kind else 0
        others = links.neighbors[row, : max(grown, links.degree[row])].tolist()
        assert len(set(others) - {row}) == len(others)
        result.add_edges_from((slot, slots[other]) for other in others)
    return result


@pytest.mark.parametrize(("size", "width"), [(50, 5), (25, 5), (17, 5), (16, 4), (20, 4), (1, 1)])
def test_grids_are_those_of_the_paper(size, width):
    assert grid_width(size) == width


def test_a_full_grid_is_a_torus():
    torus = nx.relabel_nodes(nx.grid_2d_graph(10, 5, periodic=True), lambda at: 5 * at[0] + at[1])
    assert set(graph("von_neumann", range(50)).edges) == set(torus.to_directed().edges)


def test_links_close_over_a_gap():
    slots = [slot for slot in range(25) if slot not in (6, 12)]
    links = graph("von_neumann", slots)
    assert set(links[11]) == {10, 13, 1, 16}
    assert set(links[7]) == {5, 8, 2, 17}


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from(["ring", "von_neumann", "completing", "directed_completing"]),
    st.lists(st.integers(0, 40), min_size=2, max_size=20, unique=True),
)
def test_whoever_has_left_nobody_is_alone(kind, slots):
    assert min(degree for _, degree in graph(kind, slots).out_degree) >= 1


@pytest.mark.parametrize("kind", ["completing", "directed_completing"])
def test_a_completing_graph_grows_evenly_and_is_full_on_time(kind):
    edges = [graph(kind, range(50), iteration=t).number_of_edges() for t in (0, 3000, 5999, 6000)]
    assert edges[0] == (200 if kind == "completing" else 50)
    assert edges[1] == pytest.approx((edges[0] + 2450) / 2, abs=2)
    assert edges[2] < edges[3] == 50 * 49
    degrees = [degree for _, degree in graph(kind, range(50), iteration=3000).out_degree]
    assert max(degrees) - min(degrees) <= (5 if kind == "completing" else 1)


def test_the_directed_graph_reaches_ever_further_round_the_ring():
    assert set(graph("directed_completing", range(50))[49]) == {0}
    assert set(graph("directed_completing", range(50), iteration=250)[49]) == {0, 1, 2}
