"""Models with `predict_joint`, and the benchmark's two divisions."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from reliefzoo.baselines import as_policy, make_policy, team
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.evaluation import PolicyError, benchmark, evaluate, run

SMALL = {"communities": 6, "stations": 3, "slots": 5, "observation": "raw"}
WEIGHT = dispatch_v0.parallel_env(**SMALL).feature_names.index("weight")


class Assigning:
    """With budget to spare, it serves the heaviest tasks, one for each station."""

    def __init__(self):
        self.shapes = []

    def predict_joint(self, observations, state=None, episode_start=None, deterministic=True):
        merits = observations["observation"][..., WEIGHT] * observations["action_mask"]
        self.shapes.append(merits.shape)
        return np.array([linear_sum_assignment(own, maximize=True)[1] for own in merits]), state


class Touring:
    def predict_joint(self, observations, state=None, episode_start=None, deterministic=True):
        count = np.where(episode_start, 0, 0 if state is None else state + 1)
        agents = np.arange(observations["action_mask"].shape[1])
        return (count[:, None] + agents) % 6 + 1, count


class Dicing:
    def predict_joint(self, observations, deterministic=True):
        return np.random.randint(7, size=observations["action_mask"].shape[:2]), None  # noqa: NPY002


def scores(policy, **options):
    results = evaluate("dispatch", {"it": policy}, **{"seed": 0, "episodes": 4, **SMALL, **options})
    return results["policies"]["it"]["total_weight"]["values"]


def test_it_is_central_and_called_once_per_round_for_a_batch():
    model = Assigning()
    found = scores(model, budget=999)
    assert model.shapes == [(4, 3, 7)] * 5
    episode = run("dispatch", model, seed=2, budget=999, **SMALL)
    assert found[2] == pytest.approx(np.sort(episode["instance"]["weights"])[:, -3:].sum())
    assert (episode["control"], episode["play"]) == ("central", "simultaneous")


def test_its_memory_lasts_an_episode_in_a_users_own_batch():
    batch = dispatch_v0.vector_env(2, **SMALL | {"slots": 2})
    policy, plans = make_policy(Touring(), batch), []
    batch.step(policy(batch.reset(seed=0)[0]))
    seen, _ = batch.reset(options={"reset_mask": np.array([False, True])})
    while len(plans) < 6:
        policy(seen)  # asking twice changes nothing
        seen, _, ended, _, _ = batch.step(policy(seen))
        plans += [batch.plan(env).served for env in np.flatnonzero(ended)]
    assert plans == [[[0, 1, 2], [1, 2, 3]]] * len(plans)


def test_in_a_team_it_gets_its_own_agents():
    model = Assigning()
    assert run("dispatch", team({"*_0": "random", "*": model}), **SMALL)["control"] == "central"
    assert set(model.shapes) == {(1, 2, 7)}


def test_its_sampling_follows_the_episodes_seed():
    sampled = as_policy(Dicing(), deterministic=False)
    assert scores(sampled)[2:] == scores(sampled, seed=2, episodes=2)


def test_what_it_cannot_do_is_refused():
    class Flat:
        def predict_joint(self, observations):
            return np.zeros(3, int), None

    with pytest.raises(InputError, match="Leave out play"):
        scores(as_policy(Touring(), play="turns"))
    with pytest.raises(PolicyError, match=r"of shape \(1, 3\)"):
        scores(Flat())


@pytest.mark.usefixtures("few_episodes")
def test_where_all_is_known_central_policies_are_ranked_among_themselves(tmp_path):
    results = benchmark(["raw", "dispatch-local"], {"joint": Touring()}, out=tmp_path)
    rows = results["tracks"]["raw"]
    for division in ("central", "decentralised"):
        assert min(row["rank"] for row in rows.values() if row["division"] == division) == 1
    assert (rows["best central rule"]["division"], rows["mappo"]["division"]) == (
        "central",
        "decentralised",
    )
    assert rows["joint"]["division"] == "central"
    assert rows["joint"]["rank"] > rows["best central rule"]["rank"]
    assert not results["tasks"]["dispatch-local"]["policies"]["joint"]["ranked"]
