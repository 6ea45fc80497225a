"""What the centre cannot know changes no observation, mask, state, view or decision."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from reliefzoo.baselines import make_policy
from reliefzoo.baselines.core.builtin import playable_names
from reliefzoo.envs import operation_v0
from reliefzoo.envs.operation.paths import UNSEEN

# That leaves out `rollout`, whose forks know what is on the phones. Tables mark it for that.
POLICIES = playable_names(operation_v0.PROBLEM.configure())
ROUNDS = 6


def watch(policy, rounds, seed=0, **config):
    """All that a policy is shown, and does, on each turn of the opening rounds and of the next."""
    env, shown = operation_v0.env(**config), []
    player = make_policy(policy, env)
    entities = operation_v0.env(**config | {"layout": "entities", "observation": "raw"})
    env.reset(seed=seed)
    entities.reset(seed=seed)
    turns = len(env.agents) * (rounds + 1)
    for turn in range(turns):
        action = player.act()
        everyone = [each.observe(agent) for each in (env, entities) for agent in env.agents]
        shown.append((everyone, env.state(), [np.copy(part) for part in env.view()], action))
        if turn < turns - 1:
            env.step(action)
            entities.step(action)
    return env, shown


def rewritten_phones(env):
    """Drop the messages that no station or server has met, and put others in place of half."""
    instance, last_visits = env.instance().to_json(), env.view().last_visits
    messages = []
    for index, message in enumerate(instance["messages"]):
        is_hidden = (
            message["kind"] != "evacuation"
            and message["community"] not in instance["servers"]
            and last_visits[message["community"]] < message["slot"]
        )
        if not is_hidden:
            messages.append(message)
        elif index % 2:
            kinds = ("sos_immobile", "hazard", "supply", "demand", "route")
            messages += [{**message, "kind": kind} for kind in kinds]
    return {**instance, "messages": messages}


def rewritten_damage(env):
    """Swap intact and damaged on every road that the centre has not seen."""
    instance, known = env.instance().to_json(), env.view().known_roads
    unseen = {index for index, road in enumerate(instance["roads"]) if known[*road] == UNSEEN}
    return {**instance, "damaged": sorted(unseen ^ set(instance["damaged"]))}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("rewrite", [rewritten_phones, rewritten_damage])
def test_phones_and_unknown_damage_change_nothing_that_is_shown(policy, rewrite):
    env, shown = watch(policy, ROUNDS)
    other, also_shown = watch(policy, ROUNDS, instance=rewrite(env))
    assert_equal(also_shown, shown)
    assert other.instance() != env.instance()


@pytest.mark.parametrize("rewrite", [rewritten_phones, rewritten_damage])
def test_the_rewritten_part_shows_once_it_is_found(rewrite):
    env, _ = watch("paced+assign", ROUNDS)
    _, later = watch("paced+assign", 2 * ROUNDS)
    _, also_later = watch("paced+assign", 2 * ROUNDS, instance=rewrite(env))
    assert not np.array_equal(later[-1][1], also_later[-1][1])


@pytest.mark.parametrize("policy", POLICIES)
def test_severity_changes_nothing_before_the_first_message(policy):
    # Severity acts through messages alone: no instance holds it. The test above covers the rest.
    mild, shown = watch(policy, 0, severity_spread=0)
    harsh, also_shown = watch(policy, 0, severity_spread=3)
    assert_equal(also_shown, shown)
    assert mild.instance().messages != harsh.instance().messages
    assert mild.instance().overridden({"messages": []}) == harsh.instance().overridden(
        {"messages": []}
    )


def test_a_carried_hazard_report_reveals_no_road():
    env = operation_v0.parallel_env(hazards=2000, damaged_share=0.3)
    env.reset(seed=0)
    far = int(env.view().hops[env.view().servers].min(axis=0).argmax())
    env.step({**dict.fromkeys(env.agents, 0), "station_0": far + 1})
    for _ in range(10):
        env.step(dict.fromkeys(env.agents, 0))
    assert any(journey[-1][1] == "station_0" for journey in env.plan().journeys)
    assert env.view().known_roads[far].max() == UNSEEN
