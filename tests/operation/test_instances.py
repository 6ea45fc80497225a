"""Generated instances, against networkx, brute force and their distribution; and bad input."""

import math
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay, distance_matrix

from reliefzoo.envs import InputError, operation_v0
from reliefzoo.envs.dispatch.towns import NOTO


def generated(seed, **config):
    env = operation_v0.parallel_env(**config)
    env.reset(seed=seed)
    return env.instance()


@given(st.integers(0, 2**32), st.integers(4, 40), st.sampled_from([0, 0.15, 1]))
def test_the_map_is_a_gabriel_graph_that_damage_never_cuts(seed, count, share):
    instance = generated(seed, communities=count, damaged_share=share)
    places = np.array(instance.communities)
    assert (distance_matrix(places, places) + 2 * np.eye(count)).min() >= 2
    assert 0 <= places.min() <= places.max() <= 20

    def circle_is_empty(one, other):
        radii = np.linalg.norm(places - places[[one, other]].mean(axis=0), axis=1)
        return np.delete(radii, [one, other]).min() > radii[one]

    sides = {pair for t in Delaunay(places).simplices for pair in combinations(sorted(t), 2)}
    assert set(instance.roads) == {side for side in sides if circle_is_empty(*side)}
    intact = nx.empty_graph(count)
    intact.add_edges_from(r for i, r in enumerate(instance.roads) if i not in instance.damaged)
    assert nx.is_connected(intact)
    roads = len(instance.roads)
    assert len(instance.damaged) == min(math.floor(share * roads + 0.5), roads - count + 1)


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_servers_are_the_medians_and_agents_start_at_them_in_turn(seed, servers):
    instance = generated(seed, communities=9, servers=servers, stations=5, teams=4)
    distances = distance_matrix(instance.communities, instance.communities)

    def cost(chosen):
        return distances[list(chosen)].min(axis=0).sum()

    starts = [station.start for station in instance.stations]
    assert sorted(starts[:servers]) == instance.servers
    assert starts[servers:] == starts[: 5 - servers]
    assert [team.start for team in instance.teams] == starts[:4]
    best = min(map(cost, combinations(range(9), min(servers, 2))))
    assert cost(starts[: min(servers, 2)]) == pytest.approx(best)
    for added in range(2, servers):
        best = min(cost([*starts[:added], other]) for other in range(9))
        assert cost(starts[: added + 1]) == pytest.approx(best)


def test_messages_follow_their_distribution():
    instances = [generated(seed) for seed in range(200)]
    messages = [message for instance in instances for message in instance.messages]
    expected = {"sos_walking": 84, "sos_immobile": 36, "evacuation": 12}
    for kind, count in Counter(message.kind for message in messages).items():
        mean = 200 * expected.get(kind, 60)
        assert abs(count - mean) < 4 * math.sqrt(mean), kind
    # Poisson counts have a variance of their mean.
    assert np.var([len(instance.messages) for instance in instances]) == pytest.approx(372, rel=0.3)
    # The first half has 1 / (1 + 1/e) of an intensity that falls by e in 24 slots.
    early = np.mean([message.slot < 24 for message in messages])
    assert early == pytest.approx(1 / (1 + 1 / math.e), abs=0.01)
    at_servers = {m.kind for i in instances for m in i.messages if m.community in i.servers}
    assert at_servers == {"supply", "demand", "hazard", "route"}
    assert np.log([i.populations for i in instances]).std() == pytest.approx(0.7, abs=0.03)


def test_severity_shapes_demands_and_not_supplies():
    instance = generated(0, communities=100, side=50, supplies=45_000, demands=45_000)

    def spread(kind):
        counts = np.bincount([m.community for m in instance.messages if m.kind == kind], None, 100)
        return np.log((counts + 0.5) / instance.populations).std()

    assert spread("supply") < 0.1
    assert spread("demand") == pytest.approx(1, abs=0.25)


def test_the_roster_and_the_terms_change_nothing_else():
    usual, other = generated(5), generated(5, stations=1, teams=6, budget=3, perfect_network=True)
    assert (other.messages, other.damaged) == (usual.messages, usual.damaged)


def test_noto_keeps_its_towns_and_draws_the_rest():
    one, other = generated(0, preset="noto"), generated(1, preset="noto")
    assert one.names == [town.name for town in NOTO]
    assert one.populations == [town.population for town in NOTO]
    assert (one.communities, one.roads) == (other.communities, other.roads)
    assert one.messages != other.messages


def test_settings_override_an_instance():
    changed = generated(0, instance=generated(0), budget=[1, 2, 3, 4], route_life=9)
    assert [station.budget for station in changed.stations] == [1, 2, 3, 4]
    assert changed.route_life == 9


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"communities": 100}, "Raise side, or lower spacing"),
        ({"communities": 301, "side": 1000}, "communities is 301"),
        ({"communities": 1}, "2 servers need as many communities"),
        ({"teams": 0}, "teams is 0"),
        ({"budget": [1, 2]}, "2 numbers for 4 stations"),
        ({"sos": 90_000, "routes": 90_000}, "limit of 100,000"),
        ({"decay": float("nan")}, "decay is NaN"),
        ({"towns": "noto"}, "Use the preset 'noto'"),
        ({"preset": "noto", "side": 5}, "side cannot be chosen"),
    ],
)
def test_bad_settings_are_refused(config, words):
    with pytest.raises(InputError, match=words):
        operation_v0.parallel_env(**config)


def message(**changes):
    return {"kind": "route", "community": 0, "slot": 0, **changes}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"populations": [1]}, "populations has 1 entries"),
        ({"names": ["a"]}, "names has 1 entries"),
        ({"roads": [[0, 24]]}, r"an end of roads\[0\] is 24"),
        ({"roads": [[0, 1], [1, 0]], "damaged": []}, r"roads\[1\] is a loop, or repeats"),
        ({"roads": [[2, 2]], "damaged": []}, r"roads\[0\] is a loop"),
        ({"damaged": [500]}, r"damaged\[0\] is 500"),
        ({"servers": []}, "servers"),
        ({"servers": [24]}, r"servers\[0\] is 24"),
        ({"stations": [{"start": 24, "budget": 1}]}, r"stations\[0\].start is 24"),
        ({"teams": [{"start": -1}]}, r"teams\[0\].start is -1"),
        ({"teams": [{"start": 24}]}, r"teams\[0\].start is 24"),
        ({"messages": [message(community=24)]}, r"messages\[0\].community is 24"),
        ({"messages": [message(slot=48)]}, r"messages\[0\].slot is 48"),
        ({"messages": [message(kind="sos")]}, "sos_walking"),
        ({"messages": [message(slot=2), message()]}, "Sort the messages by slot"),
        ({"communities": [[1e6, 0]] * 24}, r"communities\[0\]\[0\]"),
    ],
)
def test_bad_instances_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        operation_v0.parallel_env(instance={**generated(0).to_json(), **changes})
