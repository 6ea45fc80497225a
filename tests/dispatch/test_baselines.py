import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliefzoo.baselines import solve
from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.baselines.dispatch.offline import exact
from reliefzoo.baselines.dispatch.offline.case import make_case
from reliefzoo.baselines.dispatch.offline.prices import lagrangian_bound
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.dispatch_v0 import Instance, Plan
from reliefzoo.evaluation import evaluate, run
from reliefzoo.evaluation.dispatch.audit import audit


def on_a_line(xs, stations, weights):
    return {
        "communities": [[x, 0] for x in xs],
        "stations": [{"start": start, "budget": budget} for start, budget in stations],
        "weights": weights,
    }


def served(policy, instance, **more):
    return run("dispatch", policy, instance=instance, **more)["plan"]["served"]


@pytest.mark.parametrize(("weight", "goes_back"), [(0.79, False), (0.80, True)])
def test_primal_dual_prices_distance_by_line_8(weight, goes_back):
    # The first trip has d = δ = 4, w = 1 and D = 8, so β = 4 / ((e - 1)·4·8) = 0.07275.
    # Going back then costs 4β = 0.291, so it takes a weight above 0.791 to beat the 0.5 in place.
    instance = on_a_line([0, 4], [(0, 8)], [[0.9, 1], [weight, 0.5]])
    assert served("primal-dual", instance) == [[1], [0 if goes_back else 1]]


@pytest.mark.parametrize(("weight", "goes_back"), [(0.88, False), (0.90, True)])
def test_scaled_primal_dual_uses_gamma(weight, goes_back):
    # With ε = 2, D = 8 and γ = (9/8)^4 = 1.6018. The first trip has d = δ = 4 and w = 0.47, so
    # β = 4·0.47 / (0.6018·4·8) = 0.09762, and going back takes more than 0.5 + 4β = 0.8905.
    instance = on_a_line([0, 4], [(0, 16)], [[0.1, 0.47], [weight, 0.5]])
    assert served("primal-dual-scaled", instance, epsilon=2) == [[1], [0 if goes_back else 1]]


def test_primal_dual_skips_what_is_taken_or_too_far():
    instance = on_a_line([0, 1, 9], [(0, 2), (0, 2), (0, 2)], [[0.2, 0.6, 1]])
    assert served("primal-dual", instance) == [[1, 0, None]]


def test_greedy_retires_the_nearest_station_and_drops_the_task():
    # Station 0 is nearest to the heaviest task and cannot afford it. Station 1 could, but gets the
    # next task. In the second slot, station 0 does not even serve where it stands.
    instance = on_a_line([0, 2, -5], [(0, 1), (2, 99)], [[0, 1, 0.5], [1, 0, 0]])
    assert served("greedy", instance) == [[None, 2], [None, 0]]


@pytest.mark.parametrize(
    ("match", "expected"),
    [("nearest-station", [3, 4, 2]), ("nearest-task", [2, 4, 3]), ("index", [4, 2, 3])],
)
def test_greedy_pairs_the_heaviest_tasks_as_asked(match, expected):
    # Stations stand at 0, 9 and 1. The three heaviest tasks lie at 8, 2 and -4, in that order.
    stations = [(0, 99), (1, 99), (5, 99)]
    instance = on_a_line([0, 9, 2, -4, 8, 1], stations, [[0.1, 0, 0.8, 0.7, 0.9, 0]])
    assert served("greedy", instance, greedy_match=match) == [expected]


def test_greedy_by_station_retires_whoever_cannot_afford_its_task():
    instance = on_a_line([0, 2, -5], [(0, 1), (2, 99)], [[0, 1, 0.5], [1, 0, 0]])
    assert served("greedy", instance, greedy_match="nearest-task") == [[None, 2], [None, 0]]


def test_fixed_cycles_until_it_cannot_go_on():
    instance = on_a_line([0, 1, 2], [(0, 7)], [[1, 1, 1]] * 12)
    stops = [slot[0] for slot in served("fixed", instance)]
    visited = stops[: stops.index(None)]
    assert sorted(visited[:3]) == [0, 1, 2]
    assert visited[3:] == visited[: len(visited) - 3] != []
    assert set(stops[len(visited) :]) == {None}


@pytest.mark.parametrize(("here", "moves"), [(0.6, True), (0.7, False)])
def test_paced_weighs_a_trip_against_its_price(here, moves):
    # m = 4 and r = 4 / 4, so the price is 0.09·2·w̄ and the trip costs 0.72·w̄ = 0.36·(here + 1.3).
    # It gains 1.3 - here, which is more if here < 0.612. In the last slot distance is free.
    instance = on_a_line([0, 4], [(0, 4)], [[here, 1.3], [0, 0], [0, 0], [1, 1.01]])
    assert served("paced", instance) == [[int(moves)], [None], [None], [1]]


@pytest.mark.parametrize("villages", [0, 20])
@pytest.mark.parametrize(("here", "moves"), [(0.8, True), (0.9, False)])
def test_thrifty_prices_a_trip_by_the_richest_communities(here, moves, villages):
    # One station looks at 7 peaks, here all 1, so the richness is 1. With m = 1 and r = 1, the trip
    # costs 0.029·(1 + 0.65 / 2) = 0.0384 at any number of villages. It gains (1 - here) / 4.
    count = 7 + villages
    first = [1] * 7 + [0.01] * villages
    second = [here / 4, 1 / 4] + [0] * (count - 2)
    instance = on_a_line(range(count), [(0, 2)], [first, second, [0] * count])
    instance["distances"] = (1 - np.eye(count)).tolist()
    assert served("thrifty", instance)[:2] == [[0], [int(moves)]]


def test_patient_waits_only_where_tasks_are_rare():
    # A task comes to community 1 in every slot, and one to far-off community 0 in slot 10. Its
    # chance there is about 1 in 7, which is less than the growth of 0.5. So it grows from 0.3 to
    # 0.45 and 0.675, and is served then, since a third wait would pass the top weight of 1.
    weights = [[0.3 * (slot == 10), 1] for slot in range(20)]
    instance = on_a_line([0, 9], [(0, 0), (1, 0)], weights) | {"growth": 0.5}
    stops = served("patient", instance)
    assert [slot for slot, at in enumerate(stops) if at[0] == 0] == [12]
    assert all(at[1] == 1 for at in stops)


def mean_weight(policy, **config):
    results = evaluate("dispatch", policy, episodes=100, **config)
    return results["policies"][policy]["total_weight"]["mean"]


@pytest.mark.parametrize(("stations", "published"), [(2, 69.4), (10, 291.9)])
def test_primal_dual_matches_the_paper(stations, published):
    assert mean_weight("primal-dual", stations=stations) == pytest.approx(published, rel=0.03)


def test_paced_stays_strong():
    assert mean_weight("paced") >= 177
    assert mean_weight("paced", preset="scarce") >= 154


@st.composite
def tiny_instances(draw):
    stations, slots = draw(st.sampled_from([(1, 4), (2, 2), (2, 3)]))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    roads = rng.uniform(0, 3, (3, 3)) * (1 - np.eye(3))  # one-way, and with short cuts
    orders = draw(st.sampled_from([(-1, 0), (-6, 9)]))
    return Instance(
        communities=rng.uniform(0, 3, (3, 2)).tolist(),
        stations=[{"start": rng.integers(3), "budget": rng.uniform(0, 4)} for _ in range(stations)],
        weights=(10 ** rng.uniform(*orders, (slots, 3)) * (rng.random((slots, 3)) < 0.6)).tolist(),
        distances=draw(st.sampled_from([None, roads.tolist()])),
        growth=draw(st.sampled_from([None, 0.0, 1.5])),
        top_weight=draw(st.sampled_from([None, 10.0 ** orders[1]])),
    )


def brute_force(instance):
    choices = itertools.product([None, 0, 1, 2], repeat=len(instance.stations))
    plans = itertools.product(list(choices), repeat=len(instance.weights))
    audits = (audit(instance, Plan(served=plan)) for plan in plans)
    return max(found.metrics["total_weight"] for found in audits if found.passed)


@settings(max_examples=25)
@given(tiny_instances())
def test_offline_and_both_its_bounds_agree_with_brute_force(instance):
    best = brute_force(instance)
    solution = solve("dispatch", "offline", instance)
    assert solution.optimal
    assert best * (1 - 1e-12) <= solution.bound <= best * (1 + 1e-9)
    found = audit(instance, solution.plan)
    assert found.passed
    assert found.metrics["total_weight"] == pytest.approx(best, rel=1e-9, abs=0)

    case = make_case(instance)
    assert lagrangian_bound(case, 0.0, np.inf)[0] >= best * (1 - 1e-12)
    assert best <= exact.solve(case, 60)[1] <= best * (1 + 1e-9)


def test_offline_beats_paced_and_comes_near_its_bound():
    results = evaluate(
        "dispatch", ["paced", "offline"], episodes=1, preset="scarce", slots=20, time_limit=600
    )
    paced, offline = results["policies"].values()
    assert paced["total_weight"]["mean"] < offline["total_weight"]["mean"]
    assert 0.98 < offline["total_weight"]["mean"] / offline["bound"]["mean"] <= 1


def scores_of(names, seed, **config):
    found = evaluate("dispatch", names, episodes=1, seed=seed, **config)["policies"]
    return {name: each["total_weight"]["mean"] for name, each in found.items()}


@settings(max_examples=8)
@given(
    st.integers(0, 10**6),
    st.sampled_from([{}, {"fade": 0.3}, {"growth": 0.1}, {"growth": 0.6}]),
    st.sampled_from([{"towns": "al-haouz"}, {"communities": 12, "unevenness": 1.5}]),
    st.floats(0.2, 1),
)
def test_offline_never_scores_less_than_an_online_policy(seed, fate, where, task_share):
    config = (
        {"preset": "scarce", "slots": 8, "stations": 2, "task_share": task_share} | fate | where
    )
    names = [n for n, each in baselines_of(find_problem("dispatch")).items() if each.is_online]
    names.remove("rollout")  # it takes seconds
    central, local = (scores_of(names, seed, observation=o, **config) for o in ("raw", "local"))
    solved = scores_of("offline", seed, time_limit=600, **config)["offline"]
    assert solved >= max(*central.values(), *local.values()) * (1 - 1e-12)
    # With no time to search, it still has the plan of the best rule.
    hurried = scores_of("offline", seed, time_limit=1e-9, **config)["offline"]
    del central["random"], central["pretrained"]
    assert hurried >= max(central.values()) * (1 - 1e-12)


@pytest.mark.parametrize("fate", [{"fade": 0.3}, {"growth": 0.1}])
def test_the_shortcut_for_straight_lines_changes_no_bound(fate, monkeypatch):
    monkeypatch.setattr("reliefzoo.baselines.dispatch.offline.prices._STEPS", 5)
    episode = run("dispatch", "stay", towns="kumamoto", slots=10, task_share=0.3, **fate)
    case = make_case(Instance(**episode["instance"]))
    quick, plain = (
        lagrangian_bound(case._replace(is_straight=s), 0, np.inf) for s in (True, False)
    )
    assert quick[0] == pytest.approx(plain[0], rel=1e-9)


def test_out_of_time_offline_says_so_and_still_bounds():
    episode = run("dispatch", "offline", time_limit=1e-9)
    assert episode["timed_out"]
    assert not episode["optimal"]
    assert episode["metrics"]["bound"] >= run("dispatch", "paced")["metrics"]["total_weight"]
