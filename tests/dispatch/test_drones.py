"""Drones, fading tasks and breakdowns, in the rules, the files and the built-in rules."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_equal
from playing import legal_actions

from reliefzoo.baselines import Rule, make_policy
from reliefzoo.baselines.core.builtin import shipped_network
from reliefzoo.baselines.core.policies.resolving import default_policies
from reliefzoo.envs import dispatch_v0
from reliefzoo.envs.dispatch.viewer import features
from reliefzoo.evaluation import audit, evaluate, run

INSTANCE = {
    "env": "dispatch",
    "communities": [[0, 0], [3, 4], [3, 0]],
    "stations": [{"start": 0, "budget": 9}],
    "drones": [{"start": 2, "budget": 4}],
    "fade": 0.5,
    "weights": [[0, 0.8, 0.8], [0, 0, 0.3], [0, 0, 0.3]],
}


def test_a_drone_serves_nothing_and_a_task_fades():
    env = dispatch_v0.parallel_env(instance=INSTANCE, reward="individual")
    env.reset()
    steps = [(0, 2), (2, 0), (3, 0)]
    gains = [[*env.step(dict(zip(env.agents, s, strict=True)))[1].values()] for s in steps]
    # Community 1 has faded to 0.4. Community 2 goes 0.8, 0.4, and then 0.3 arrives on top of 0.2.
    assert gains == [[0, 0], [0.4, 0], [0.3, 0]]
    plan = {"served": [[None], [1], [2]], "flown": [[1], [None], [None]]}
    assert env.plan().to_json() == plan
    metrics = {"total_weight": 0.7, "distance": 9, "tasks_served": 2}
    assert audit({"instance": INSTANCE, "plan": plan}).metrics == pytest.approx(metrics)
    assert env.metrics() == pytest.approx(metrics)
    assert len([*features(env.instance(), env.plan())]) == 3 + 2 + 2  # each agent has a route


@pytest.mark.parametrize(
    ("flown", "breakdowns", "violation"),
    [
        ([[1], [2], [None]], None, "budget: drone 0 travels 8, past its budget of 4."),
        ([[5], [None], [None]], None, "community: in slot 0, drone 0 flies to 5, which does not"),
        ([[1], [1]], None, "slots: flown has 2, not 3."),
        ([[1], [], [1]], None, "drones: slot 1 lists 0, not 1."),
        ([[1], [None], [1]], [None, 2], "breakdown: in slot 2, drone 0 flies to 1, but it is out"),
        (None, [1, 0], "breakdown: in slot 1, station 0 serves 0, but it is out from slot 1."),
    ],
)
def test_the_audit_names_each_broken_rule(flown, breakdowns, violation):
    plan = {"served": [[0], [0], [None]], "flown": flown}
    (found,) = audit({"instance": INSTANCE | {"breakdowns": breakdowns}, "plan": plan}).violations
    assert found.startswith(violation)


def drawn(seed=3, **config):
    env = dispatch_v0.parallel_env(**config)
    env.reset(seed=seed)
    return env.instance().to_json()


def test_the_new_settings_leave_the_rest_of_an_instance_as_it_was():
    usual = drawn()
    more = drawn(observation="local", drones=2, fade=0.1, link_loss=0.5, breakdown_rate=0.1)
    assert more.keys() - usual.keys() == {"drones", "fade", "top_weight", "link_seed", "breakdowns"}
    assert {name: more[name] for name in usual} == usual


def test_agents_break_down_at_the_stated_rate():
    slots = np.array(drawn(stations=1000, communities=2, breakdown_rate=0.05)["breakdowns"], float)
    for lasted in (1, 10, 40):
        assert np.mean(~(slots < lasted)) == pytest.approx(0.95**lasted, abs=0.04)


def test_the_new_settings_override_a_given_instance_also_from_a_task():
    given = INSTANCE | {"breakdowns": [1, 2]}
    assert drawn(instance=given)["breakdowns"] == [1, 2]
    assert "breakdowns" not in drawn(instance=given, breakdown_rate=0)
    assert drawn(instance=given, breakdown_rate=1)["breakdowns"] == [0, 0]
    assert drawn(instance=given, drones=0)["breakdowns"] == [1]
    assert drawn(instance=given, drone_budget=7)["drones"] == [{"start": 2, "budget": 7}]
    played = run("dispatch-drones", "spotter", instance=given)["instance"]
    assert played["drones"] == [{"start": 2, "budget": 4}, {"start": 0, "budget": 150}]
    assert (played["fade"], played["stations"]) == (0.3, INSTANCE["stations"])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"preset": "drones", "growth": 0.1}, "cannot both grow and fade"),
        ({"instance": INSTANCE, "growth": 0.1}, "cannot both grow and fade"),
        ({"instance": INSTANCE | {"breakdowns": [1]}}, "needs 2: one per agent"),
        ({"instance": INSTANCE | {"drones": [{"start": 3, "budget": 1}]}}, r"drones\[0\].start"),
        ({"link_loss": 1.5}, "link_loss"),
    ],
)
def test_bad_settings_are_refused(config, message):
    with pytest.raises(ValueError, match=message):
        dispatch_v0.parallel_env(**config)


@pytest.mark.parametrize("mode", dispatch_v0.OBSERVATIONS)
def test_every_rule_plans_without_the_agents_that_are_out(mode):
    config = {"preset": "drones", "observation": mode, "breakdown_rate": 0.1, "slots": 12}
    results = evaluate("dispatch", episodes=2, **config)
    assert "spotter" in results["details"]
    assert not any(details["masked_actions"] for details in results["details"].values())


def test_a_central_rule_gives_the_task_of_a_failed_station_to_another():
    stations = [{"start": 1, "budget": 99}, {"start": 2, "budget": 99}]
    instance = {**INSTANCE, "stations": stations, "drones": None, "weights": [[0, 1, 0]]}
    for rule in ("greedy", "primal-dual", "paced", "spotter"):
        played = run("dispatch", rule, instance=instance | {"breakdowns": [0, None]})
        assert played["plan"] == {"served": [[None, 1]]}, rule


@pytest.mark.parametrize("mode", ["features", "raw"])
def test_a_failed_station_is_no_rival(mode):
    seen = []
    for start in (1, 2):
        stations = [{"start": 0, "budget": 9}, {"start": start, "budget": 9}]
        instance = {**INSTANCE, "stations": stations, "drones": None, "breakdowns": [None, 0]}
        env = dispatch_v0.parallel_env(instance=instance, observation=mode)
        seen.append(env.reset()[0]["station_0"]["observation"])
    assert seen[0] == pytest.approx(seen[1], abs=1e-6)


def test_a_rule_may_leave_out_the_drones_actions():
    class Stations(Rule):
        def decide(self, view):
            return [1]

    class Both(Rule):
        def decide(self, view):
            return [1, 2]

    for mode in ("features", "sensed"):
        flown = [
            run("dispatch", rule, instance=INSTANCE, observation=mode)["plan"]["flown"]
            for rule in (Stations, Both)
        ]
        assert flown == [[[None]] * 3, [[1]] * 3]


def test_faults_do_not_change_which_network_pretrained_takes():
    configure, faults = dispatch_v0.PROBLEM.configure, {"link_loss": 0.3, "breakdown_rate": 0.1}
    for mode, preset in (("features", "scarce"), ("features", "paper"), ("local", "escalating")):
        paths = [
            shipped_network(configure({"observation": mode} | f, preset)).path for f in ({}, faults)
        ]
        assert paths[0] == paths[1]
    for config in ({"observation": "local", "drones": 1}, {"drones": 1}):
        assert "pretrained" not in default_policies(configure(config))
        with pytest.raises(ValueError, match="other features"):
            evaluate("dispatch", "pretrained", episodes=1, **config)


def test_a_state_holds_the_time_the_map_and_each_agent():
    env = dispatch_v0.vector_env(2, instance=INSTANCE | {"breakdowns": [None, 1]})
    env.reset()
    env.step(np.array([[3, 0], [0, 0]]))
    # The map is 4 high. In the first environment the station has used 3 of 9, and the drone is out.
    places, weights = [0, 0, 0.75, 1, 0.75, 0], [0, 0.4 / 0.8, 0.3 / 0.8]
    assert env.state()[0] == pytest.approx([1 / 3, *places, *weights, 0.75, 0, 0.75, 0, 1 / 3, 1])
    assert env.state()[1, -6:].tolist() == [0, 0, 0.75, 0, 0, 1]


def test_potentials_end_alike_whatever_was_done():
    env = dispatch_v0.vector_env(4, preset="drones", observation="sensed", breakdown_rate=0.02)
    env.reset(seed=[5] * 4)
    rng, spread = np.random.default_rng(0), []
    for _ in range(40):
        env.step(rng.integers(31, size=(4, 5)))
        spread.append(np.ptp(env.potentials()))
    assert spread[-1] == 0 < max(spread)


@pytest.mark.parametrize(
    "config",
    [{"radio_range": 1.5}, {"radio_range": 9, "drones": 9}, {"communities": 900, "drones": 70}],
)
def test_a_large_teams_shortlists_change_no_observation(monkeypatch, config):
    def observed():
        sizes = {"communities": 43, "stations": 60, "slots": 4}
        env = dispatch_v0.parallel_env(observation="local", **sizes | config)
        seen, rng = [env.reset(seed=0)[0]], np.random.default_rng(0)
        while env.agents:
            seen.append(env.step(legal_actions(seen[-1], rng))[0])
        return seen, env._simulator.buffers.is_listed.sum()

    quick, lists = observed()
    monkeypatch.setattr("reliefzoo.envs.dispatch.observations.local.SMALL_TEAM", 999)
    plain, no_lists = observed()
    assert lists > no_lists == 0
    assert_equal(quick, plain)


@pytest.mark.parametrize("rule", ["scout", "patient", "spotter", "thrifty", "lookout"])
def test_the_copies_of_a_rule_share_their_tables(rule):
    env = dispatch_v0.parallel_env(observation="local", communities=200, stations=40, slots=2)
    env.reset(seed=0)
    make_policy(rule, env)()  # for its imports
    env.reset(seed=1)
    tracemalloc.start()
    make_policy(rule, env)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 200**2 * 8  # a table for each copy would be twice that


def test_spotter_gains_by_its_messages_also_where_a_community_takes_two_bytes():
    for more in ({}, {"communities": 300, "task_share": 0.01}):
        told, silent = (
            evaluate("dispatch-drones-narrow", "spotter", episodes=3, link_loss=loss, **more)
            for loss in (0, 1)
        )
        means = [each["policies"]["spotter"]["total_weight"]["mean"] for each in (told, silent)]
        assert means[0] > 2 * means[1]
