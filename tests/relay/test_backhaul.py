"""Backhaul and breakdowns: who serves, what is observed, and what stays secret."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

from reliefzoo.baselines import solve
from reliefzoo.envs import relay_v0
from reliefzoo.envs.core.errors import InputError
from reliefzoo.evaluation import audit, evaluate, run

MODES = list(relay_v0.OBSERVATIONS)
SMALL = {"size": 5, "responders": 12, "relays": 4, "capacity": 3}

# A strip of 7 squares, with one responder in square 1, two in square 3 and four in square 5. The
# relays stand at the centres of those squares, 2 apart, and the first is 1.5 from the gateway.
GRID = [[0], [1], [0], [2], [0], [4], [0]]
STRIP = {
    "env": "relay",
    "range": 1.5,
    "capacity": 9,
    "speed": 1,
    "relays": [[1.5, 0.5], [3.5, 0.5], [5.5, 0.5]],
    "steps": [{"intensity": GRID, "responders": GRID}] * 2,
    "backhaul": 2,
    "gateway": [0, 0.5],
}


def standing_still(**config):
    env = relay_v0.parallel_env(reward="individual", **config)
    env.reset(seed=0)
    served = []
    while env.agents:
        served.append([round(7 * r) for r in env.step(dict.fromkeys(env.agents, 0))[1].values()])
    assert audit({"instance": env.instance(), "plan": env.plan()}).metrics == pytest.approx(
        env.metrics()
    )
    return served


@pytest.mark.parametrize(
    ("changes", "served"),
    [
        ({}, [[1, 2, 4]] * 2),
        ({"backhaul": 1.999}, [[1, 0, 0]] * 2),
        ({"backhaul": 1.4}, [[0, 0, 0]] * 2),
        ({"backhaul": 1.5, "gateway": [7, 0.5]}, [[0, 0, 4]] * 2),
        ({"backhaul": 1, "gateway": None}, [[0, 2, 0]] * 2),  # at (3.5, 0)
        ({"breakdowns": [None, 1, None]}, [[1, 2, 4], [1, 0, 0]]),
        ({"breakdowns": [0, None, None], "backhaul": None, "gateway": None}, [[0, 2, 4]] * 2),
    ],
    ids=str,
)
def test_only_working_relays_with_a_chain_serve(changes, served):
    assert standing_still(instance=STRIP | changes) == served


def test_settings_override_a_given_instance():
    assert standing_still(instance=STRIP, backhaul=1.6)[0] == [1, 0, 0]
    assert standing_still(instance=STRIP, backhaul=1.6, gateway=[7, 0])[0] == [0, 0, 4]
    assert standing_still(instance=STRIP | {"backhaul": 0.1}, backhaul=None)[0] == [1, 2, 4]
    by_task = run("relay-backhaul", "random", instance=STRIP)["instance"]
    assert (by_task["backhaul"], by_task["gateway"]) == (2.5, [5, 0])


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"gateway": [1, 1]}, "without backhaul"),
        ({"instance": STRIP | {"backhaul": None}}, "without backhaul"),
        ({"preset": "backhaul", "size": 4}, r"gateway is \[5, 0\], outside"),
        ({"instance": STRIP, "gateway": [0, 2]}, "outside the grid"),
        ({"backhaul": 0}, "backhaul"),
    ],
)
def test_a_gateway_that_cannot_work_is_refused(config, words):
    with pytest.raises(InputError, match=words):
        relay_v0.parallel_env(**config)


def first_seen(agent, **config):
    env = relay_v0.parallel_env(instance=STRIP, **config)
    numbers = env.reset(seed=0)[0][agent]["observation"]
    return dict(zip(env.feature_names, numbers.T, strict=True)), env


def test_a_relay_knows_its_hops_and_those_of_the_teammates_that_it_hears():
    names = ["hops", "hops[teammate 1]", "hops[teammate 2]", "hops[teammate 3]"]
    for config, hops in (
        ({"observation": "raw"}, [1 / 3, 1 / 2, 1, 0]),
        ({"observation": "local"}, [1 / 3, 1 / 2, 1, 0]),
        ({"observation": "local", "radio_range": 1}, [1 / 3, 0, 0, 0]),
        ({"observation": "local", "link_loss": 1}, [1 / 3, 0, 0, 0]),
    ):
        seen, env = first_seen("relay_2", **config)
        assert [seen[name] for name in names] == pytest.approx(hops)
        # The gateway lies 5.5 squares to the west, and a hop is 2.
        way = [seen[f"gateway_{name}"] for name in ("east", "north", "distance")]
        assert way == pytest.approx([0.5 - 0.5 * 5.5 / 7.5, 0.5, 5.5 / 7.5])
        assert env.state()[-5:] == pytest.approx([1, 1 / 2, 1 / 3, 0, 0.5])


def test_features_tell_what_a_move_does_to_the_chain():
    seen, env = first_seen("relay_1")
    moves = env.view().moves.tolist()
    rows = [moves.index(move) for move in ([0, 0], [-0.5, 0], [0.5, 0])]
    # Half a square west it loses relay 2, and half a square east it loses relay 0.
    assert seen["hops"][rows].tolist() == [0.5, 0.5, 0]
    assert seen["carries"][rows].tolist() == [0.5, 0, 0]
    assert seen["uplink"][rows] == pytest.approx([2 / 4, 1.5 / 3.5, 2.5 / 4.5])
    assert seen["teammate_hops"][0] == 0.5


@pytest.mark.parametrize("mode", MODES)
def test_backhaul_only_appends_numbers(mode):
    (plain, _), (chained, _) = (
        first_seen("relay_0", observation=mode, backhaul=hop) for hop in (None, 2)
    )
    assert list(chained)[: len(plain)] == list(plain)
    assert len(chained) > len(plain)
    assert_equal({name: chained[name] for name in plain}, plain)


def test_a_network_without_the_new_numbers_is_refused_and_left_out():
    with pytest.raises(InputError, match="gateway_east"):
        evaluate("relay", ["pretrained"], episodes=1, instance=STRIP)
    chained, plain = (
        set(evaluate("relay", episodes=1, instance=STRIP, backhaul=hop)["policies"])
        for hop in (2, None)
    )
    assert (chained - plain, plain - chained) == ({"chain"}, {"pretrained"})


def test_the_audit_refuses_a_move_after_a_breakdown():
    plan = {"positions": [STRIP["relays"], [[1, 0.5], *STRIP["relays"][1:]]]}
    late, early = (
        audit({"instance": STRIP | {"breakdowns": [first, None, None]}, "plan": plan})
        for first in (2, 1)
    )
    assert late.passed
    assert early.violations == ["breakdown: in step 1, relay 0 moves after failing."]


@pytest.mark.parametrize("solver", ["optimal", "ces"])
@pytest.mark.parametrize(
    "changes", [{}, {"backhaul": None, "gateway": None, "breakdowns": [1, None, None]}]
)
def test_solvers_give_only_a_bound(solver, changes):
    found = solve("relay", solver, STRIP | {"speed": None} | changes)
    assert (found.plan, found.bound, found.optimal) == (None, 1, False)


@pytest.mark.parametrize("rule", ["gico", "gica", "reachable", "lookahead", "chain"])
def test_rules_plan_without_a_failed_relay(rule):
    # Relay 0 lies broken on the larger group, which relay 1 reaches by leaving the smaller one.
    grid = [[3], [0], [1]]
    instance = {"range": 0.8, "capacity": 3, "speed": 2, "relays": [[0.5, 0.5], [2.5, 0.5]]}
    instance |= {"steps": [{"intensity": [[9]] * 3, "responders": grid}], "breakdowns": [0, None]}
    assert run("relay", rule, instance=instance)["plan"]["positions"] == [[[0.5, 0.5]] * 2]


@pytest.mark.parametrize("mode", ["raw", "local"])
def test_chain_gives_up_one_relay_to_carry_for_another(mode):
    # The crowd is two hops away, so only a relay that serves nobody lets the other serve it.
    step = {"intensity": [[99]] * 5, "responders": [[0]] * 4 + [[5]]}
    instance = STRIP | {"relays": [[3, 0.5], [3.5, 0.5]], "steps": [step] * 3, "backhaul": 2.5}
    episode = run("relay", "chain", instance=instance, observation=mode)
    assert episode["metrics"]["coverage"] == 1


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    mode=st.sampled_from(MODES),
    backhaul=st.sampled_from([None, 2.0]),
    past=st.lists(st.sampled_from([None, None, 0, 2, 3]), min_size=4, max_size=4),
    coming=st.lists(st.integers(4, 6), min_size=4, max_size=4),
)
def test_nothing_tells_of_a_breakdown_to_come(seed, mode, backhaul, past, coming):
    seen_as = {"observation": mode, "link_loss": 0.3 if mode == "local" else 0}
    source = relay_v0.parallel_env(backhaul=backhaul, **seen_as, **SMALL)
    source.reset(seed=seed)

    def shown(breakdowns):
        instance = source.instance().to_json() | {"breakdowns": breakdowns}
        env = relay_v0.parallel_env(instance=instance, **seen_as)
        step, rng, trace = env.reset(seed=0), np.random.default_rng(seed), []
        for _ in range(5):
            views = [env.unwrapped._simulator.known_to(agent) for agent in (None, 0, 1, 2, 3)]
            trace.append([step, env.state(), [[np.copy(part) for part in v] for v in views]])
            masks = {agent: seen["action_mask"] for agent, seen in step[0].items()}
            step = env.step({a: rng.choice(np.flatnonzero(mask)) for a, mask in masks.items()})
        return trace

    calm = shown(past)
    doomed = shown([new if old is None else old for old, new in zip(past, coming, strict=True)])
    assert_equal(calm[:4], doomed[:4])
    if any(old is None and new == 4 for old, new in zip(past, coming, strict=True)):
        assert calm[4][1].tolist() != doomed[4][1].tolist()


def test_a_failed_relay_senses_and_links_nothing_and_only_it_knows():
    env = relay_v0.parallel_env(
        instance=STRIP | {"breakdowns": [None, 0, None]}, observation="local"
    )
    seen = env.reset(seed=0)[0]["relay_1"]
    own, other = (env.unwrapped._simulator.known_to(agent) for agent in (1, 0))
    assert np.flatnonzero(seen["action_mask"]).tolist() == [0]
    assert np.isinf(own.ages).all()
    assert not env.links().any()
    assert (own.failed.tolist(), other.failed.any()) == ([False, True, False], False)
