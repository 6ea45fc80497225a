"""Goemans-Williamson against published optima, brute force and a slow textbook growth."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.baselines.recovery import goemans_williamson
from reliefzoo.baselines.recovery.steiner_tree import grow


def random_graph(seed, count):
    rng = np.random.default_rng(seed)
    edges = np.array([pair for pair in combinations(range(count), 2) if rng.random() < 0.5])
    prizes = rng.exponential(1, count) * (rng.random(count) < 0.7)
    prizes[0] = math.inf
    return prizes, edges.reshape(-1, 2).astype(np.int64), np.sort(rng.uniform(0, 4, len(edges)))


def textbook_growth(prizes, edges, costs):
    """The forest's edges, and the clusters that ran out of prizes, one event at a time."""
    cluster = [frozenset([vertex]) for vertex in range(len(prizes))]
    left, slack, forest, dead = dict(zip(cluster, prizes, strict=True)), costs.copy(), [], []
    while sum(prize > 0 for prize in left.values()) > 1:
        speeds = np.array(
            [
                (cluster[u] != cluster[v]) * sum(left[cluster[w]] > 0 for w in (u, v))
                for u, v in edges
            ]
        )
        waits = [s / speed if speed else math.inf for s, speed in zip(slack, speeds, strict=True)]
        wait = min([*waits, *(prize for prize in left.values() if prize > 0)])
        slack -= wait * speeds
        left = {members: max(prize - wait, 0) for members, prize in left.items()}
        if wait in waits:
            forest.append(waits.index(wait))
            one, two = (cluster[vertex] for vertex in edges[forest[-1]])
            dead += [members for members in (one, two) if left[members] == 0]
            left[one | two] = left.pop(one) + left.pop(two)
            cluster = [one | two if members in (one, two) else members for members in cluster]
    return forest, dead


@given(st.integers(0, 10**6), st.integers(2, 25))
def test_growth_and_its_own_pruning_follow_the_textbook(seed, count):
    prizes, edges, costs = random_graph(seed, count)
    forest, dead = textbook_growth(prizes, edges, costs)
    assert grow(prizes, edges, costs).edges.tolist() == forest

    graph = nx.empty_graph(count)
    graph.add_edges_from(edges[forest].tolist())
    graph = graph.subgraph(nx.node_connected_component(graph, 0)).copy()
    while hanging := [c for c in dead if nx.cut_size(graph, c & set(graph)) == 1]:
        graph.remove_nodes_from(hanging[0])
    assert goemans_williamson(prizes, edges, costs, "gw").vertices.tolist() == sorted(graph)


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_both_prunings_give_a_tree_within_twice_the_optimum(seed, count):
    prizes, edges, costs = random_graph(seed, count)
    graph = nx.empty_graph(count)
    graph.add_weighted_edges_from((u, v, cost) for (u, v), cost in zip(edges, costs, strict=True))
    parts = [
        graph.subgraph([0, *rest])
        for n in range(count)
        for rest in combinations(range(1, count), n)
    ]
    optimum = min(
        nx.minimum_spanning_tree(part).size("weight") + np.delete(prizes, list(part)).sum()
        for part in parts
        if nx.is_connected(part)
    )
    strong, own = (
        goemans_williamson(prizes, edges, costs, pruning) for pruning in ("strong", "gw")
    )
    for tree in (strong, own):
        found = nx.empty_graph(tree.vertices)
        found.add_edges_from(edges[tree.edges])
        assert nx.is_tree(found)
        assert len(found) == len(tree.vertices)
    assert optimum - 1e-9 <= strong.objective <= own.objective + 1e-9 <= 2 * optimum + 2e-9


def test_an_idle_leaf_on_a_free_edge_is_pruned():
    for pruning in ("strong", "gw"):
        tree = goemans_williamson([math.inf, 5, 0], [(0, 1), (1, 2)], [1, 0], pruning)
        assert tree.vertices.tolist() == [0, 1]


def test_published_optima_are_met_within_two_percent_on_average(data):
    gaps = []
    for name, optimum in map(str.split, (data / "steiner/optima.txt").read_text().splitlines()):
        lines = [line.split() for line in (data / f"steiner/{name}.stp").read_text().splitlines()]
        edges = np.array([line[1:] for line in lines if line[:1] == ["E"]], dtype=int)
        prizes = np.zeros(100)
        for _, vertex, prize in (line for line in lines if line[:1] == ["TP"]):
            prizes[int(vertex) - 1] = float(prize)
        gaps.append(
            goemans_williamson(prizes, edges[:, :2] - 1, edges[:, 2]).objective / int(optimum) - 1
        )
    assert len(gaps) == 16
    assert min(gaps) >= 0
    assert np.mean(gaps) <= 0.02


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], [], []), "prizes"),
        (([1, math.nan], [], []), "prizes"),
        (([math.inf, math.inf], [], []), "prizes"),
        (([1, 1], [(0, 2)], [1]), "edges"),
        (([1, 1], [(0, 0.5)], [1]), "edges"),
        (([1, 1], [(0, 1)], [-1]), "costs"),
        (([1, 1], [(0, 1)], [1, 1]), "costs"),
        (([1], [], [], "weak"), "pruning"),
    ],
)
def test_a_bad_graph_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        goemans_williamson(*arguments)
