"""Each rule on a case worked by hand, and their order on the default preset."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from playing import simulator_of
from scipy.spatial import distance_matrix

from reliefzoo.baselines.operation.stations import short_tour
from reliefzoo.envs import operation_v0
from reliefzoo.evaluation import evaluate, run


def line(count, messages=(), **changes):
    """Communities 1 km apart along one road, with the server at 0."""
    return {
        "communities": [[x, 0] for x in range(count)],
        "populations": [1] * count,
        "roads": list(pairwise(range(count))),
        "servers": [0],
        "stations": [{"start": 0, "budget": 1000}],
        "teams": [{"start": 0}],
        "slots": 8,
        "messages": [{"kind": kind, "community": at, "slot": 0} for kind, at in messages],
        **changes,
    }


def plan_of(policy, instance, **settings):
    return run("operation", policy, instance=instance, **settings)["plan"]


def test_fixed_visits_a_server_after_every_three_stops():
    assert plan_of("fixed+nearest", line(3))["stations"] == [[1], [2], [1], [0], [2], [1], [2], [0]]
    every_other = plan_of("fixed+nearest", line(3), stops_per_upload=1)["stations"]
    assert every_other == [[1], [0], [2], [0]] * 2


def test_fixed_stations_share_out_the_communities():
    episode = run("operation", "fixed+nearest", budget=1000)
    servers = set(episode["instance"]["servers"])
    arcs = [set(stops) - servers for stops in zip(*episode["plan"]["stations"], strict=True)]
    assert set().union(*arcs) == set(range(24)) - servers
    assert all(one.isdisjoint(other) for one, other in combinations(arcs, 2))


def test_a_short_tour_goes_round_a_circle():
    order = np.random.default_rng(0).permutation(12)
    places = np.column_stack([np.cos(order * np.pi / 6), np.sin(order * np.pi / 6)])
    tour = order[short_tour(distance_matrix(places, places), np.arange(12))]
    assert set(((tour - np.roll(tour, 1)) % 12).tolist()) in ({1}, {11})


@pytest.mark.parametrize("rule", ["greedy", "primal-dual"])
def test_the_station_with_the_cargo_is_the_one_that_uploads(rule):
    # Populations send the stations to 1 and 3. The second finds an SOS of weight 3 and 1 more,
    # which lifts its server above every community, although the first station is nearer to it.
    instance = line(
        4,
        [("sos_immobile", 3), ("sos_walking", 3)],
        populations=[1, 5, 1, 4],
        stations=[{"start": 0, "budget": 1000}, {"start": 2, "budget": 1000}],
    )
    first, second = plan_of(f"{rule}+nearest", instance)["stations"][:2]
    assert first == [1, 3]
    assert second[1] == 0 != second[0]


def test_primal_dual_prices_distance_by_delta():
    # Line 8: a first trip of 2 km for weight 1 on a budget of 10 sets β = 0.2 / ((e - 1)·δ).
    # Then community 1 weighs 1 at 1 km, and staying weighs 3/4: the move needs β < 1/4.
    instance = line(3, populations=[1, 2, 3], stations=[{"start": 0, "budget": 10}])
    threshold = 0.8 / (np.e - 1)
    for delta, second in ((1.01 * threshold, 1), (0.99 * threshold, None)):
        plan = plan_of("primal-dual+nearest", instance, delta=delta)
        assert plan["stations"][:2] == [[2], [second]]


def test_paced_delivers_an_order_and_keeps_its_way_home():
    instance = line(5, [("evacuation", 4)], populations=[1, 1, 0, 0, 0], immobile_reward=1)
    assert plan_of("paced+assign", {**instance, "evacuation_reward": 50})["stations"][1] == [4]
    short = plan_of("paced+assign", {**instance, "evacuation_reward": 50}, budget=7.9)
    assert [4] not in short["stations"]


@pytest.mark.parametrize(
    ("rule", "life", "target"), [("nearest", 8, 1), ("assign", 8, 2), ("assign", 2, 1)]
)
def test_assign_prefers_the_heavier_sos_while_it_can_reach_it(rule, life, target):
    # In slot 1, 3 over 1 + 2 roads beats 1 over 1 + 1 road. The team could treat there in slot 3.
    instance = line(3, [("sos_walking", 1), ("sos_immobile", 2)], immobile_life=life)
    plan = plan_of(f"none+{rule}", instance, perfect_network=True, replication_delay=0)
    assert plan["teams"][1] == [target]


@pytest.mark.parametrize(("rule", "targets"), [("nearest", [3, 0]), ("assign", [0, 3])])
def test_teams_take_different_communities(rule, targets):
    # The first team is nearest to 3, but the second is as near to it, and far from 0.
    instance = line(
        5, [("sos_walking", 0), ("sos_walking", 3)], teams=[{"start": 2}, {"start": 4}], servers=[1]
    )
    plan = plan_of(f"none+{rule}", instance, perfect_network=True, replication_delay=0)
    assert plan["teams"][1] == targets


def test_better_rules_and_the_network_score_higher():
    ladder = ["none+nearest", "fixed+nearest", "primal-dual+nearest", "primal-dual+assign"]
    ladder += ["paced+assign", "pretrained"]
    results = evaluate("operation", ladder, episodes=20)
    lows = {(each["against"], each["policy"]): each["low"] for each in results["comparisons"]}
    assert min(lows[pair] for pair in pairwise(ladder)) > 0
    assert results["policies"]["paced+assign"]["return"]["high"] > 150


def test_shaping_ends_at_a_value_that_no_action_changes():
    ends = []
    for action in (0, 1, 5):
        env = operation_v0.parallel_env()
        env.reset(seed=0)
        while env.agents:
            env.step(dict.fromkeys(env.agents, action))
        ends.append((env.metrics()["return"], simulator_of(env).shaping()[0]))
    returns, potentials = map(set, zip(*ends, strict=True))
    assert len(returns) > 1 == len(potentials)
