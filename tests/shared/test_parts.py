"""A batch made of parts plays, in each environment, the episodes of that scenario alone."""

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper
from playing import simulator_of

from reliefzoo.baselines import make_policy
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.simulation.handover import Handover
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


def unlike_cases(mode, wrapped):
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
    kinds = unlike_cases(mode, wrapped=not by_turn)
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
    batch = mixed(unlike_cases("features", wrapped=False)[:2])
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
        "b": unlike_cases("features", False)[0],
    }
    batch, met = mixed([kinds[letter] for letter in order]), set()
    batch.seed(0)
    for _ in range(2):
        batch.reset()
        met |= {batch.instance(env).digest() for env in range(4) if order[env] == "a"}
    assert met == set(kinds["a"].instances.digests())


def test_a_copy_of_a_mix_plays_on_by_itself():
    batch = mixed(unlike_cases("features", wrapped=True) * 2)
    batch.seed(0)
    batch.reset()
    twin, actions = batch.clone(), np.ones((8, 4), np.int64)
    gains = twin.play(actions)
    assert gains.any()
    assert not batch.progress["round"].any()
    np.testing.assert_array_equal(batch.play(actions), gains)


def random_actions(observations, rng):
    masks = observations["action_mask"]
    return (masks * (1 + rng.random(masks.shape))).argmax(axis=-1)


def assert_plays_as(batch, alone, steps):
    """`alone` has a batch of one for each environment."""
    rng, found = np.random.default_rng(0), batch.reset(seed=3)
    expected = [own.reset(seed=3 + env) for env, own in enumerate(alone)]
    for _ in range(steps):
        for env, (own, outcome) in enumerate(zip(alone, expected, strict=True)):
            team, seen = int(own.agent_mask.sum()), found[0]
            assert batch.agent_mask[env].tolist() == [
                n < team for n in range(batch.agent_mask.shape[1])
            ]
            for name, array in outcome[0].items():
                assert_padded(seen[name][env, :team], array[0, :team])
            assert seen["action_mask"][env, team:, 0].all()
            assert not seen["action_mask"][env, team:, 1:].any()
            for whole, part in zip(found[1:-1], outcome[1:-1], strict=True):
                assert_padded(np.atleast_1d(whole[env]), np.atleast_1d(part[0]))
            assert_padded(batch.state()[env], own.state()[0])
            assert (batch.plan(env), batch.instance(env)) == (own.plan(), own.instance())
        assert found[0] in batch.observation_space
        actions = random_actions(found[0], rng)
        found = batch.step(actions)
        expected = [
            own.step(actions[env : env + 1, : len(own.possible_agents)])
            for env, own in enumerate(alone)
        ]


def test_each_environment_of_a_mix_plays_what_its_case_and_seed_give(module, cases, small):
    mix, common = [{}, cases.SMALLER], small | {"max_cycles": 3}
    alone = [module.vector_env(1, **common | mix[env % 2]) for env in range(3)]
    batch = module.vector_env(3, mix=mix, **common)
    assert not batch.agent_mask.all()
    assert_plays_as(batch, alone, steps=6)


def test_a_case_may_bring_its_own_preset_or_instance():
    given = four_places(np.random.default_rng(0))
    mix = [{}, {"preset": "noto"}, {"instance": given}]
    batch = dispatch_v0.vector_env(3, mix=mix, preset="scarce", layout="entities")
    batch.reset()
    assert [batch.view(env).budgets[0] for env in range(3)] == [30, 400, 20]
    assert "Legal actions: 0, 1, 2, 3, 4" in batch.describe("station_0", 2)
    with pytest.raises(InputError, match="Unknown agent 'station_2'"):
        batch.describe("station_2", 2)


@pytest.mark.parametrize(
    ("mix", "error"),
    [
        ([], "list of dicts"),
        ({"stations": 2}, "list of dicts"),
        ([{}] * 3, "needs as many environments"),
        ([{"station": 2}], "Unknown dispatch setting"),
        ([{"observation": "raw"}, {"observation": "local"}], "same observation"),
        ([{"observation": "raw"}, {"layout": "entities"}], "same layout"),
    ],
)
def test_a_bad_mix_is_refused(mix, error):
    with pytest.raises(InputError, match=error):
        dispatch_v0.vector_env(2, mix=mix)


def test_a_network_plays_unlike_teams_as_it_plays_each_alone_and_a_rule_is_refused():
    def scores(seed, mix):
        batch = dispatch_v0.vector_env(len(mix), mix=mix, strict=True, slots=5)
        policy, (seen, _) = make_policy("pretrained", batch), batch.reset(seed=seed)
        for _ in range(5):
            seen, *_, info = batch.step(policy(seen))
        return list(info["score"])

    mix = [{"stations": 2}, {"stations": 4}]
    assert scores(0, mix) == scores(0, mix[:1]) + scores(1, mix[1:])
    with pytest.raises(InputError, match="unlike teams"):
        make_policy("greedy", dispatch_v0.vector_env(2, mix=mix))


def of_size(places, stations):
    rng = np.random.default_rng(places)
    return {
        "communities": rng.uniform(0, 10, (places, 2)),
        "stations": [{"start": 0, "budget": 20}] * stations,
        "weights": rng.random((2, places)),
    }


@pytest.mark.parametrize("layout", ["rows", "entities"])
def test_a_list_of_unlike_sizes_is_padded_and_played_in_order(layout):
    listed, rng = [of_size(3, 1), of_size(6, 2), of_size(4, 3)], np.random.default_rng(0)
    config = {"observation": "local", "layout": layout}
    batch = dispatch_v0.vector_env(2, instances=listed, **config)
    seen = batch.reset(seed=0)[0]
    for episode in range(3):
        for env in range(2):
            own = dispatch_v0.vector_env(1, instance=listed[(2 * episode + env) % 3], **config)
            team = len(own.possible_agents)
            for name, array in own.reset()[0].items():
                assert_padded(seen[name][env, :team], array[0])
            assert batch.agent_mask[env].sum() == team
            assert_padded(batch.links()[env], own.links()[0])
        assert batch.state()[0] in batch.state_space
        assert batch.links().shape == (2, 3, 3)
        for _ in range(3):
            seen, rewards, *_ = batch.step(random_actions(seen, rng))
            assert not rewards[~batch.agent_mask].any()
    with pytest.raises(InputError, match="unlike teams"):
        dispatch_v0.parallel_env(instances=listed)
    sizes = make_scenario("dispatch", {"instances": listed * 2}).by_size()
    assert [len(own.instances.listed) for own in sizes] == [2, 2, 2]
    assert mixed(sizes).agent_mask.sum(axis=1).tolist() == [1, 2, 3]


def test_a_generator_must_keep_to_one_size():
    batch = dispatch_v0.vector_env(9, instances=lambda rng: of_size(int(rng.integers(2, 9)), 1))
    with pytest.raises(InputError, match="instances of one size"):
        batch.reset(seed=0)


@pytest.mark.parametrize("layout", ["rows", "entities"])
def test_configure_takes_effect_with_each_environments_next_episode(layout):
    config = {"communities": 5, "stations": 2, "observation": "local", "layout": layout}
    batch = dispatch_v0.vector_env(2, mix=[{"slots": 3}, {"slots": 8}], budget=30, **config)
    plain = [dispatch_v0.vector_env(1, slots=slots, budget=30, **config) for slots in (3, 8)]
    seen, rng, budgets = batch.reset(seed=0)[0], np.random.default_rng(0), [[], []]
    for env, own in enumerate(plain):
        own.reset(seed=env)
    for step in range(19):
        if step in (1, 5):
            batch.configure(budget=step)
        actions = random_actions(seen, rng)
        seen, rewards, _, _, infos = batch.step(actions)
        for env, own in enumerate(plain):
            expected, paid, *_ = own.step(actions[env : env + 1])
            assert batch.instance(env).weights == own.instance().weights
            assert_padded(rewards[env], paid[0])
            if infos["round"][env] == 0:
                budgets[env].append(batch.view(env).budgets[0])
            for name in seen if not budgets[env] else ():
                assert_padded(seen[name][env], expected[name][0])
    assert budgets == [[1, 5, 5, 5], [5, 5]]
    assert not isinstance(simulator_of(batch), Handover)


def test_configure_keeps_the_place_in_a_list_of_instances():
    listed = [four_places(np.random.default_rng(seed)) for seed in range(7)]
    batch, plain = (dispatch_v0.vector_env(2, instances=listed) for _ in range(2))
    for seed in (0, None, None):
        for each in (batch, plain):
            each.reset(seed=seed)
        assert batch.instance(1).weights == plain.instance(1).weights
        batch.configure(budget=1)
    assert batch.view().budgets.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"stations": 6}, "cannot change a shape"),
        ({"observation": "raw"}, "cannot change in a batch"),
        ({"preset": "scarce"}, "Unknown dispatch setting"),
        ({"budget": -1}, "budget"),
    ],
)
def test_a_refused_configuration_changes_nothing(settings, error):
    batch = dispatch_v0.vector_env(2)
    first = batch.reset(seed=0)
    with pytest.raises(InputError, match=error):
        batch.configure(**settings)
    batch.configure()
    np.testing.assert_equal(batch.reset(seed=0), first)
