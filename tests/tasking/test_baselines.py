import itertools
import math

import numpy as np
import pytest
from cases.tasking import instance, read_solomon, responder, task
from hypothesis import given, settings
from hypothesis import strategies as st

from reliefzoo.baselines import solve
from reliefzoo.baselines.tasking.meek import Meek
from reliefzoo.baselines.tasking.offline import exact, make_case
from reliefzoo.baselines.tasking.offline.case import total_gain
from reliefzoo.baselines.tasking.offline.prices import lagrangian_bound
from reliefzoo.envs import tasking_v0
from reliefzoo.envs.tasking.settings import Settings
from reliefzoo.evaluation import audit, evaluate, run


def chosen(policy, given, **more):
    assignments = run("tasking", policy, instance=given, **more)["plan"]["assignments"]
    return [entry and entry["responder"] for entry in assignments]


def test_random_takes_any_feasible_responder_and_never_declines():
    crews = [responder(0), responder(0, [1]), responder(5), responder(99)]
    tasks = [task(0, 20 * n, 20 * n + 9, 20 * n + 10, 1) for n in range(300)]
    counts = np.bincount(chosen("random", instance(crews, tasks)))
    assert counts == pytest.approx([150, 0, 150], abs=25)


def test_meek_keeps_the_responders_spread_out():
    # The lattice is x = 0.5, 1.5, ... 17.5, and the task at 3 is over before the forecast task.
    # Greedy sends the responder at 4, and leaves them at 1 and 3: legs of 0.5 to the three points
    # up to 2.5, then 0.5 + ... + 14.5 = 112.5, in all 114. Sending the one at 1 leaves them at 3
    # and 4: 2.5 + 1.5 + 0.5 + 0.5, then 0.5 + ... + 13.5 = 98, in all 103. Meek does that.
    forecast = {"gap": 1, "lead": 50, "window": 2, "duration": 1}
    given = instance([responder(4), responder(1)], [task(3, 0, 5, 6, 1)], forecast=forecast)
    assert (chosen("greedy", given), chosen("meek", given)) == ([0], [1])
    assert meek_costs(given, 0)[1] == pytest.approx([114 / 18, 103 / 18])


def test_meek_keeps_the_only_medic_free():
    # Whoever takes the task is busy when the forecast task is due. Without the nearer responder,
    # nobody could meet need 1, which costs the diagonal of 18 at every place.
    forecast = {"gap": 1, "lead": 20, "window": 1, "duration": 1}
    crews = [responder(9, [0, 1]), responder(8, [0])]
    given = instance(crews, [task(9, 0, 5, 30, 25)], forecast=forecast)
    assert (chosen("greedy", given), chosen("meek", given)) == ([0], [1])


def test_meek_breaks_ties_by_the_leg():
    # The forecast task is due at once, so nobody can reach it, whoever takes this task.
    forecast = {"gap": 0, "lead": 0, "window": 0, "duration": 0}
    crews = [responder(1), responder(4), responder(2)]
    assert chosen("meek", instance(crews, [task(3, 0, 5, 6, 1)], forecast=forecast)) == [1]


def after(given, rounds):
    env = tasking_v0.parallel_env(instance=given)
    env.reset()
    for _ in range(rounds):
        env.step(dict.fromkeys(env.agents, 1))
    return env


def meek_costs(given, rounds, lattice=18):
    view = after(given, rounds).view()
    feasible = np.flatnonzero(view.offers["feasible"])
    return feasible, Meek(Settings(lattice=lattice), view, None).expected_costs(view, feasible)


@pytest.mark.parametrize(("needs", "rounds"), [(1, 9), (2, 10)])
def test_meeks_costs_are_those_of_really_playing_the_forecast_task(needs, rounds):
    config = {"responders": 3, "capabilities": 3, "skills": 3 if needs == 2 else 2, "needs": needs}
    given = run("tasking", "greedy", seed=1, gap=0.3, lead=2, tasks=rounds + 1, **config)[
        "instance"
    ]
    given["responders"][0]["capabilities"] = given["tasks"][-1]["needs"]
    given["responders"][1]["capabilities"] = [0, 1, 2]
    given["tasks"][-1]["end"] += 5  # so that both can take it
    usual, arrival = given["forecast"], given["tasks"][-1]["arrival"] + given["forecast"]["gap"]
    start = arrival + usual["lead"]
    forecast = task(0, arrival, start, start + usual["window"], usual["duration"])

    def greedy_leg(who, at, wanted):
        future = {**forecast, "at": at, "needs": wanted}
        env = after({**given, "tasks": [*given["tasks"], future]}, rounds)
        env.step({agent: int(index == who) for index, agent in enumerate(env.agents)})
        offers = env.view().offers
        return min(offers["leg"][offers["feasible"]], default=math.hypot(20, 20))

    feasible, costs = meek_costs(given, rounds, lattice=2)
    places, sets = itertools.product([-5, 5], repeat=2), itertools.combinations(range(3), needs)
    futures = list(itertools.product(places, sets))
    assert len(set(costs)) > 1
    assert costs == pytest.approx([np.mean([greedy_leg(w, *f) for f in futures]) for w in feasible])


def test_without_a_forecast_the_means_so_far_stand_in():
    tasks = [task(0, 1, 2, 4, 1), task(0, 5, 8, 14, 2), task(0, 99, 99, 999, 99)]
    assert after(instance([responder(0)], tasks), 1).view().forecast == (4, 2, 4, 1.5)


@pytest.mark.parametrize(("limit", "expected"), [(None, [0, 0]), (2, [0, 0]), (1.9, [0, None])])
def test_threshold_takes_the_smallest_detour_within_its_limit(limit, expected):
    # Task 1 lies on responder 0's way, so it costs only its 2 hours. Responder 1 is nearer.
    crews = [responder(0, [0, 1], speed=10), responder(7)]
    given = instance(crews, [task(10, 0, 20, 21, 0.5, [1]), task(6, 0, 8, 10, 2)])
    assert chosen("threshold", given, limit=limit) == expected
    assert chosen("greedy", given) == [0, 1]


def test_without_a_limit_threshold_declines_what_is_unusually_long():
    # The mean cost with the third task is 11 / 3, and 9 is more than 1.5 times that.
    tasks = [task(0, 20 * n, 20 * n, 20 * n + 9, hours) for n, hours in enumerate([1, 1, 9])]
    assert chosen("threshold", instance([responder(0)], tasks)) == [0, 0, None]


def test_in_the_city_learning_beats_every_rule():
    names = ["random", "meek", "greedy", "threshold", "pretrained"]
    results = evaluate("tasking", names, episodes=30)["policies"]
    rates = [results[name]["acceptance_rate"]["mean"] for name in names]
    assert rates == sorted(rates)
    assert rates[2] == pytest.approx(0.638, abs=0.02)


@st.composite
def tiny_instances(draw):
    """On a grid of whole numbers, or off it; with wide windows, and tasks that take no time."""
    rng, tasks = np.random.default_rng(draw(st.integers(0, 10**6))), []
    snap = draw(st.sampled_from([np.floor, np.asarray]))
    for arrival in np.sort(snap(rng.uniform(0, 3, 6))).tolist():
        x, lead, room, duration = snap(rng.uniform(0, [4, 2, 4, 3])).tolist()
        start, needs = arrival + lead, np.flatnonzero(rng.random(2) < 0.4).tolist()
        tasks.append(task(x, arrival, start, start + duration + room, duration, needs))
    other = draw(
        st.sampled_from([responder(3, [0, 1]), responder(1, [1], 2), responder(0, [0, 1])])
    )
    return instance([responder(0, [0, 1]), other], tasks)


def brute_force(given, gain):
    def servable(crew, done=frozenset(), here=None, free_at=0.0):
        yield done
        for number, new in enumerate(given["tasks"]):
            trip = math.dist(here or crew["home"], new["at"]) / crew["speed"]
            finish = max(new["start"], max(free_at, new["arrival"]) + trip) + new["duration"]
            qualified = set(new["needs"]) <= set(crew["capabilities"])
            if number not in done and qualified and finish <= new["end"] + 1e-12:
                yield from servable(crew, done | {number}, new["at"], finish)

    pairs = itertools.product(*(set(servable(crew)) for crew in given["responders"]))
    return max(sum(gain(given["tasks"][n]) for n in a | b) for a, b in pairs if not a & b)


@settings(max_examples=60)
@given(tiny_instances(), st.sampled_from(["acceptance_rate", "hours_served"]))
def test_offline_and_both_its_bounds_agree_with_brute_force(given, objective):
    counts = objective == "acceptance_rate"
    best = brute_force(given, lambda each: 1 if counts else each["duration"])
    solution = solve("tasking", "offline", given, objective=objective)
    found = audit({"instance": given, "plan": solution.plan})
    assert found.passed
    assert solution.optimal
    assert found.metrics[objective] == pytest.approx(best / 6 if counts else best)
    assert solution.bound == pytest.approx(found.metrics[objective])

    case = make_case(tasking_v0.Instance(**given), counts)
    assert best - 1e-9 <= lagrangian_bound(case, best, 0.0, np.inf)[0] < np.inf
    visits, bound, _ = exact.solve(case, exact.find_arcs(case), 60)
    assert (total_gain(case, visits), bound) == pytest.approx((best, best), abs=1e-5)


def test_offline_may_use_a_task_to_be_nearby_when_the_next_arrives():
    # Task 1 is out of reach from home once it has arrived. Task 0 takes the responder there early.
    given = instance([responder(0)], [task(9, 0, 0, 20, 0), task(9, 15, 15, 16, 1)])
    assert solve("tasking", "offline", given, objective="hours_served").bound == 1
    assert solve("tasking", "offline", {**given, "tasks": given["tasks"][1:]}).bound == 0


def test_offline_closes_its_gap_in_the_papers_preset():
    episode = run("tasking", "offline", preset="paper", seed=1, time_limit=600)
    assert episode["optimal"]
    assert episode["metrics"]["bound"] == episode["metrics"]["acceptance_rate"]


def test_in_the_city_offline_is_far_above_greedy_and_near_its_bound():
    offline, greedy = (
        run("tasking", name, tasks=84, time_limit=600)["metrics"] for name in ("offline", "greedy")
    )
    assert offline["acceptance_rate"] >= greedy["acceptance_rate"] + 0.1
    assert 0 <= offline["bound"] - offline["acceptance_rate"] <= 0.05


def test_out_of_time_offline_says_so_and_still_bounds():
    episode = run("tasking", "offline", time_limit=1e-9)
    assert episode["timed_out"]
    assert not episode["optimal"]
    assert 0.5 < episode["metrics"]["acceptance_rate"] < episode["metrics"]["bound"] <= 1


def test_offline_refuses_too_many_tasks():
    with pytest.raises(ValueError, match="at most 20,000 tasks"):
        run("tasking", "offline", tasks=20_001)


@pytest.mark.parametrize("name", ["C101", "C201", "R101", "RC201"])
def test_offline_serves_solomons_customers_with_the_published_fleet(data, name):
    episode = run("tasking", "offline", instance=read_solomon(data, name)[0], time_limit=600)
    assert episode["metrics"]["acceptance_rate"] == 1


@pytest.mark.parametrize(("preset", "limit"), [("city", 1.5), ("paper", 15)])
def test_thresholds_tuned_limit_applies_to_its_own_preset_only(preset, limit):
    def plan(**config):
        return run("tasking", "threshold", preset=preset, **config)["plan"]

    assert plan() == plan(limit=limit)
    assert plan(window=20) != plan(window=20, limit=limit)


@pytest.mark.parametrize(
    "config", [{"slack": 0.1}, {"window": 0.5}, {"window": 6}, {"gap": 1}, {"speed": 5}], ids=str
)
def test_the_network_keeps_up_with_greedy_away_from_its_preset(config):
    results = evaluate("tasking", ["greedy", "pretrained"], episodes=10, **config)
    assert results["comparisons"][0]["mean"] > -0.02
