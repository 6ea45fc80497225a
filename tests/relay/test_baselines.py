"""The baselines over whole episodes."""

import numpy as np
import pytest

from reliefzoo.baselines import solve
from reliefzoo.evaluation import evaluate, run


def scores(policies, metric="coverage", episodes=10, **config):
    results = evaluate("relay", policies, episodes=episodes, seed=0, **config)["policies"]
    return [
        np.array(results[name].get("bound", results[name][metric])["values"]) for name in policies
    ]


def test_the_papers_findings_on_greedy_and_on_corners():
    found = {c: scores(["gico", "ces"], preset="paper", corners=c, episodes=4) for c in (1, 4)}
    for greedy, best in found.values():
        assert (greedy <= best + 1e-9).all()
        assert greedy.mean() > best.mean() - 0.015
    assert found[1][0].min() > found[4][1].max()


@pytest.mark.parametrize("objective", ["coverage", "throughput"])
def test_the_order_under_a_speed_limit(objective):
    paper, metric = ("gico", "coverage") if objective == "coverage" else ("gica", "throughput_mbps")
    names = [paper, "reachable", "pretrained", "lookahead"]
    papers, reachable, learned, lookahead = scores(names, metric, objective=objective)
    assert papers.mean() < reachable.mean() < min(learned.mean(), lookahead.mean())
    (bound,) = scores(["optimal"], metric, episodes=3, objective=objective)
    assert (np.maximum(learned, lookahead)[:3] <= bound).all()
    assert lookahead[:3].mean() > 0.93 * bound.mean()


def test_under_a_speed_limit_the_exact_solvers_give_the_unlimited_optimum_as_a_bound():
    free = run("relay", "ces", preset="paper")
    assert free["optimal"]
    assert free["metrics"]["bound"] == pytest.approx(free["metrics"]["coverage"])
    for name in ("ces", "optimal"):
        limited = run("relay", name)
        assert limited["plan"] is None
        assert not limited["optimal"]
        assert limited["metrics"]["bound"] == pytest.approx(free["metrics"]["coverage"])


def test_ces_claims_no_optimum_for_throughput():
    config = {"preset": "paper", "objective": "throughput", "size": 5}
    searched, solved = (run("relay", name, **config) for name in ("ces", "optimal"))
    assert solved["optimal"]
    assert not searched["optimal"]
    assert searched["metrics"]["bound"] > solved["metrics"]["throughput_mbps"]


def test_out_of_time_the_bound_still_holds():
    best = run("relay", "ces", preset="paper", corners=4)
    hurried = solve("relay", "optimal", best["instance"], time_limit=1e-9)
    assert hurried.timed_out
    assert not hurried.optimal
    assert hurried.bound > best["metrics"]["coverage"]


def strip(steps, relays):
    """A row of squares. Each step is a list of intensities and one of responders."""
    grids = [{"intensity": [[n] for n in i], "responders": [[n] for n in r]} for i, r in steps]
    return {"range": 1.5, "capacity": 10, "speed": 1, "relays": relays, "steps": grids}


@pytest.mark.parametrize("name", ["gico", "gica", "reachable", "lookahead"])
def test_a_distant_relay_heads_for_the_responders(name):
    step = [0] * 11 + [99], [0] * 11 + [1]
    plan = run("relay", name, instance=strip([step] * 3, [[0, 0.5]]))["plan"]
    assert plan["positions"] == [[[1, 0.5]], [[2, 0.5]], [[3, 0.5]]]


def test_gico_sends_each_relay_to_the_nearer_target():
    step = [9] * 8, [5, 0, 0, 0, 0, 0, 0, 1]
    plan = run("relay", "gico", instance=strip([step], [[5, 0.5], [3, 0.5]]))["plan"]
    assert plan["positions"] == [[[6, 0.5], [2, 0.5]]]


def test_lookahead_gives_up_a_little_now_for_more_later():
    # Staying serves 1 for good. Two steps to the right, 9 will be at work for a long time.
    step = [99, 0, 0, 0, 0, 99], [1, 0, 0, 0, 0, 9]
    instance = strip([step] * 6, [[2, 0.5]])
    patient, hasty = (run("relay", name, instance=instance) for name in ("lookahead", "reachable"))
    assert hasty["metrics"]["coverage"] == pytest.approx(0.1)
    assert patient["metrics"]["coverage"] == pytest.approx(0.9 * 4 / 6)


def test_lookahead_expects_the_movement_rule_and_not_what_comes():
    # In truth the three on the right stay, so going right would serve 3 at every step. By the rule
    # they finish and walk left, so going left serves 2 and then 5, against 3 and then 3.
    now, truth = ([99, 0, 1], [2, 0, 3]), ([99, 0, 1], [0, 0, 3])
    instance = {**strip([now] + [truth] * 5, [[1.5, 0.5]]), "speed": 0.5}
    assert run("relay", "lookahead", instance=instance)["plan"]["positions"][0] == [[1, 0.5]]
