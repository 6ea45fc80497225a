"""A batch made of parts plays, in each environment, the episodes of that scenario alone."""

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

from reliefzoo.envs import InputError
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.simulation.parts import mixed


class Halved(BaseParallelWrapper):
    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        return observations, {agent: reward / 2 for agent, reward in rewards.items()}, *rest


def four_places(rng):
    return {
        "communities": rng.uniform(0, 10, (4, 2)),
        "stations": [{"start": 0, "budget": 20}, {"start": 1, "budget": 9}],
        "weights": rng.random((int(rng.integers(2, 6)), 4)),
    }


def cases(mode, wrapped):
    configs = [
        {"communities": 6, "stations": 2, "slots": 3, "budget": 8},
        {"communities": 9, "stations": 4, "slots": 5, "budget": 12},
        {"instances": four_places},
    ]
    if wrapped:
        configs.append({"communities": 5, "stations": 3, "slots": 4, "wrapper": Halved})
    return [make_scenario("dispatch", {**config, "observation": mode}) for config in configs]


def assert_padded(whole, own):
    expected = np.zeros_like(whole)
    expected[tuple(map(slice, own.shape))] = own
    np.testing.assert_array_equal(whole, expected)


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(("mode", "by_turn"), [("features", True), ("local", False)])
def test_each_environment_plays_as_it_does_alone(mode, by_turn, interleaved):
    kinds = cases(mode, wrapped=not by_turn)
    scenarios = kinds * 2 if interleaved else [kind for kind in kinds for _ in range(2)]
    batch, alone = mixed(scenarios), [scenario.simulator() for scenario in scenarios]
    batch.seed(40)
    batch.reset()
    for env, own in enumerate(alone):
        own.seed(40 + env)
        own.reset()
    assert batch.agent_mask.sum(axis=1).tolist() == [len(own.agents) for own in alone]
    rng = np.random.default_rng(0)
    for _ in range(25):
        (rows, masks), states, potentials = batch.observe_all(), batch.states(), batch.shaping()
        turn_rows, links = batch.observe()[0], None if by_turn else batch.links()
        assert masks[:, :, 0].all()
        for env, own in enumerate(alone):
            own_rows, own_masks = own.observe_all()
            assert_padded(rows[env], own_rows[0])
            assert_padded(masks[env, :, 1:], own_masks[0, :, 1:])
            assert_padded(turn_rows[env], own.observe()[0][0])
            assert_padded(states[env], own.state())
            assert potentials[env] == own.shaping()[0]
            if links is not None:
                assert_padded(links[env], own.links()[0])
        choices = batch.observe()[1][:, None] if by_turn else masks
        actions = (choices * (1 + rng.random(choices.shape))).argmax(axis=2)
        gains = batch.play(actions, skip_forced=by_turn)
        for env, own in enumerate(alone):
            moves = actions[env : env + 1, : len(own.agents)].copy()
            assert_padded(gains[env], own.play(moves, skip_forced=by_turn)[0])
            assert batch.progress.item(env) == own.progress.item(0)
            assert (batch.plan(env), batch.instance(env)) == (own.plan(), own.instance())
            assert batch.returns[env] == own.returns[0]
            own.reset(own.over())
        batch.reset(batch.over())
    assert batch.episodes.min() > 1


def test_a_padded_action_does_nothing_and_counts_as_masked():
    batch = mixed(cases("features", wrapped=False)[:2])
    batch.seed(0)
    batch.reset()
    gains = batch.play(np.array([[8, 0, 1, 0], [0, 0, 0, 0]]))
    assert not gains.any()
    assert batch.progress["masked_actions"].tolist() == [2, 0]


def test_a_mix_of_unlike_features_is_refused():
    with pytest.raises(InputError, match="same features"):
        mixed([make_scenario("dispatch", {"observation": mode}) for mode in ("features", "raw")])


@pytest.mark.parametrize("order", ["aabb", "abab"])
def test_a_mix_goes_through_every_instance_of_a_list(order):
    listed = [four_places(np.random.default_rng(seed)) for seed in range(4)]
    kinds = {
        "a": make_scenario("dispatch", {"instances": listed}),
        "b": cases("features", False)[0],
    }
    batch, met = mixed([kinds[letter] for letter in order]), set()
    batch.seed(0)
    for _ in range(2):
        batch.reset()
        met |= {batch.instance(env).digest() for env in range(4) if order[env] == "a"}
    assert met == set(kinds["a"].instances.digests())


def test_a_copy_of_a_mix_plays_on_by_itself():
    batch = mixed(cases("features", wrapped=True) * 2)
    batch.seed(0)
    batch.reset()
    twin, actions = batch.clone(), np.ones((8, 4), np.int64)
    gains = twin.play(actions)
    assert gains.any()
    assert not batch.progress["round"].any()
    np.testing.assert_array_equal(batch.play(actions), gains)
