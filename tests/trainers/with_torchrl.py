import pytest
import torch
from numpy.testing import assert_allclose, assert_equal
from scripts import assert_learned, output
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.envs import check_env_specs
from torchrl.modules import MultiAgentMLP, QValueModule

from reliefzoo.envs import InputError, relay_v0
from reliefzoo.evaluation import evaluate
from reliefzoo.training import TorchRLEnv

SMALL = {"observation": "local", "size": 4, "relays": 3, "responders": 20}


def random_policy(env, shared=True):
    torch.manual_seed(0)
    seen, values, mask = (("agents", k) for k in ("observation", "action_value", "action_mask"))
    sizes = [env.observation_spec[key].shape[-1] for key in (seen, mask)]
    network = MultiAgentMLP(*sizes, n_agents=3, centralized=False, share_params=shared)
    written = [env.action_key, values, ("agents", "chosen")]
    best = QValueModule("categorical", values, mask, written)
    return TensorDictSequential(TensorDictModule(network, [seen], [values]), best).requires_grad_(
        False
    )


def test_the_example_learns():
    assert_learned(output("torchrl_mappo.py", "--rounds", 25_600, "--episodes", 20))


@pytest.mark.parametrize("name", ["dispatch-local", "relay-raw"])
def test_specs(name):
    check_env_specs(TorchRLEnv(name, 3, state=True))


def test_entities_are_refused():
    with pytest.raises(InputError, match="rows only"):
        TorchRLEnv("dispatch", 1, layout="entities")


def test_a_batch_plays_the_episodes_of_single_environments_through_resets():
    env = TorchRLEnv("relay", 3, seed=7, reward="individual", **SMALL)
    rollout = env.rollout(25, random_policy(env), break_when_any_done=False)
    ends = rollout["next", "done"][..., 0]
    assert (ends.any(0) & ~ends.all(0)).any()
    for index, steps in enumerate(rollout):
        single = relay_v0.parallel_env(reward="individual", **SMALL)
        seen = single.reset(seed=7 + index)[0]
        for step in steps:
            assert_equal(
                step["agents", "observation"].numpy(), [s["observation"] for s in seen.values()]
            )
            seen, rewards, *_ = single.step(
                dict(zip(seen, step[env.action_key].tolist(), strict=True))
            )
            assert_allclose(step["next", "agents", "reward"][:, 0], [*rewards.values()], rtol=1e-6)
            assert step["next", "done"].item() == (not single.agents)
            seen = seen if single.agents else single.reset()[0]


def test_evaluate_scores_a_policy_as_torchrl_plays_it():
    env = TorchRLEnv("relay", 1, seed=3, **SMALL)
    policy = random_policy(env)
    env.rollout(1000, policy)
    results = evaluate("relay", {"own": env.predictor(policy)}, seed=3, episodes=2, **SMALL)
    wanted = env.vector_env.metrics()["coverage"]
    assert results["policies"]["own"]["coverage"]["values"][0] == pytest.approx(wanted)
    assert results["details"]["own"]["control"] == "decentralised"
    with pytest.raises(ValueError, match="do not share their weights"):
        evaluate("relay", env.predictor(random_policy(env, shared=False)), episodes=1, **SMALL)
    with pytest.raises(ValueError, match="reads 'state'"):
        env.predictor(TensorDictModule(torch.nn.Identity(), ["state"], [env.action_key]))


def test_finished_environments_stand_still_until_all_are_done():
    env = TorchRLEnv("relay", 4, seed=7, **SMALL)
    rollout = env.rollout(
        200, random_policy(env), break_when_any_done=False, break_when_all_done=True
    )
    done = rollout["next", "done"][..., 0]
    assert (done[:, -1].all(), done[:, -2].any(), done[:, -2].all()) == (True, True, False)
    assert (done[:, 1:] >= done[:, :-1]).all()
    for index in range(4):
        single = relay_v0.parallel_env(**SMALL)
        single.reset(seed=7 + index)
        for actions in rollout[env.action_key][index, : int((~done[index]).sum()) + 1].tolist():
            single.step(dict(zip(single.agents, actions, strict=True)))
        assert single.metrics() == env.vector_env.metrics(index)
