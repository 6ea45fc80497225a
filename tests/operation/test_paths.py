"""Paths that are mended after each damaged road equal those that NetworkX plans afresh."""

import math
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from reliefzoo.envs import operation_v0

GRID = list(product(range(5), range(4)))  # full of ties
LONG = 10**9  # a road outweighs any metres


def damaged_grid(rng):
    pairs = [p for p in combinations(range(len(GRID)), 2) if math.dist(*(GRID[i] for i in p)) < 1.5]
    roads = [pair for pair in pairs if rng.random() < 0.8]
    return {
        "communities": GRID,
        "populations": [1] * len(GRID),
        "roads": roads,
        "damaged": [index for index in range(len(roads)) if rng.random() < 0.5],
        "servers": [0],
        "stations": [],
        "teams": [{"start": start} for start in range(0, len(GRID), 3)],
        "slots": 20,
        "messages": [],
    }


@pytest.mark.parametrize("seed", range(6))
def test_every_path_is_the_best_around_the_known_damage(seed):
    rng = np.random.default_rng(seed)
    instance = damaged_grid(rng)
    env = operation_v0.parallel_env(instance=instance)
    env.reset()
    batch = env._simulator.batch
    while env.agents:
        env.step({agent: int(rng.integers(len(GRID) + 1)) for agent in env.agents})
        graph = nx.empty_graph(len(GRID))
        for one, other in instance["roads"]:
            if batch.known_roads[0, one, other] != 3:
                metres = round(1000 * math.dist(GRID[one], GRID[other]))
                graph.add_edge(one, other, weight=LONG + metres)
        for goal, costs in nx.all_pairs_dijkstra_path_length(graph):
            for here in graph:
                hops, stop = 10**6 if here != goal else 0, here
                if here in costs and here != goal:
                    cost, stop = min(
                        (costs[to] + graph[here][to]["weight"], to) for to in graph[here]
                    )
                    hops = cost // LONG
                assert (batch.hops[0, here, goal], batch.next_stops[0, here, goal]) == (hops, stop)
    assert len(instance["roads"]) - graph.number_of_edges() >= 5
