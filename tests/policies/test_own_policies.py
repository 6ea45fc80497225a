"""Functions, rules and predictors that users write."""

import random

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from pettingzoo.utils import parallel_to_aec

from reliefzoo.baselines import Rule, as_policy, make_policy
from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import PolicyError, evaluate, format_table, load_results, run

SMALL = {"communities": 6, "stations": 3, "slots": 5}
WEIGHT = list(dispatch_v0.FEATURES).index("weight")


def heaviest(observations):
    return {a: seen["observation"][:, WEIGHT].argmax() for a, seen in observations.items()}


class Heaviest:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return observation["observation"][:, :, WEIGHT].argmax(axis=1), None


class Tour(Rule):
    def decide(self, view):
        return [(view.slot + station) % 6 + 1 for station in range(len(view.positions))]


class Counting:
    """Goes to community 0, 1, 2 and so on, by its memory."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        count = np.where(episode_start, 0, 0 if state is None else state + 1)
        return count % 6 + 1, count


class CountingTeam:
    def reset(self):
        self.count = -1

    def __call__(self, observations):
        self.count += 1
        return dict.fromkeys(observations, self.count % 6 + 1)


class Dice:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.random.randint(7, size=len(episode_start)), None  # noqa: NPY002


def scores(policy, episodes=3, seed=0, **options):
    results = evaluate("dispatch", {"it": policy}, episodes=episodes, seed=seed, **SMALL, **options)
    return results["policies"]["it"]["total_weight"]["values"]


def zeroed(observations):
    return {a: {**seen, "observation": 0 * seen["observation"]} for a, seen in observations.items()}


def blindfolded(policy):
    env = dispatch_v0.parallel_env(**SMALL)
    bound, (observations, _) = make_policy(policy, env), env.reset(seed=0)
    while env.agents:
        observations = env.step(bound(zeroed(observations)))[0]
    return env.metrics()["total_weight"]


@pytest.mark.parametrize("policy", [heaviest, as_policy(Heaviest(), play="simultaneous")])
def test_a_policy_acts_on_the_observations_that_it_is_given(policy):
    assert blindfolded(policy) == 0 < scores(policy)[0]
    env = dispatch_v0.parallel_env(**SMALL)
    bound, (observations, _) = make_policy(policy, env), env.reset(seed=0)
    assert bound() == bound(observations) == heaviest(observations)
    assert set(bound(zeroed(observations)).values()) == {0}


@pytest.mark.parametrize("policy", ["paced", "pretrained", Tour])
def test_one_that_cannot_warns_once(policy):
    with pytest.warns(UserWarning, match="not the environment's own") as warned:
        assert blindfolded(policy) == pytest.approx(scores(policy)[0])
    assert len(warned) == 1


def test_a_turn_taker_acts_on_the_observation_that_it_is_given():
    env = dispatch_v0.gym_env(**SMALL)
    bound, (seen, _) = make_policy(Heaviest(), env), env.reset(seed=0)
    assert bound.act() == bound.act(seen) > 0
    assert bound.act(zeroed({"": seen})[""]) == 0


@pytest.mark.parametrize("policy", ["paced", "pretrained", heaviest])
def test_act_follows_the_turns_of_a_converted_parallel_env(policy):
    env = parallel_to_aec(dispatch_v0.parallel_env(**SMALL))
    bound = make_policy(policy, env)
    env.reset(seed=0)
    for agent in env.agent_iter():
        env.step(None if env.terminations[agent] else bound.act())
    assert env.unwrapped.metrics()["total_weight"] == pytest.approx(scores(policy)[0])


@pytest.mark.parametrize(
    ("policy", "slots"),
    [
        (as_policy(Counting(), play="simultaneous"), [[0, 0, 0], [1, 1, 1]]),
        (as_policy(Counting(), play="turns"), [[0, 1, 2], [3, 4, 5]]),
        (CountingTeam, [[0, 0, 0], [1, 1, 1]]),
        (Tour, [[0, 1, 2], [1, 2, 3]]),
    ],
)
@pytest.mark.parametrize("play", ["simultaneous", "turns"])
def test_memory_lasts_an_episode_in_each_environment(policy, slots, play):
    config = {**SMALL, "slots": 2}
    assert run("dispatch", policy, **config)["plan"]["served"] == slots
    batch = dispatch_v0.vector_env(2, play=play, **config)
    bound, plans = make_policy(policy, batch), []
    batch.step(bound(batch.reset(seed=0)[0]))
    observations, _ = batch.reset(options={"reset_mask": np.array([False, True])})
    while len(plans) < 6:
        observations, _, ended, _, _ = batch.step(bound(observations))
        plans += [batch.plan(env).served for env in np.flatnonzero(ended)]
    assert plans == [slots] * len(plans)


def test_control_says_who_decides(tmp_path):
    policies = {
        "central": [heaviest, Tour, "paced", "pretrained", Heaviest()],
        "decentralised": ["random", as_policy("pretrained", play="simultaneous")],
        "offline": ["offline"],
    }
    named = {f"{word}-{k}": p for word, each in policies.items() for k, p in enumerate(each)}
    results = evaluate("dispatch", named, episodes=1, **SMALL)
    rows = {line.split()[0]: line.split() for line in format_table(results).splitlines()[4:12]}
    for name, details in results["details"].items():
        assert details["control"] == name.split("-")[0] == rows[name][-2]


def test_a_rule_plays_the_same_with_jobs():
    class Own(Rule):  # as in a script: workers cannot import this file
        def decide(self, view):
            return self.rng.integers(7, size=len(view.positions))

    assert scores(Own, 12, jobs=2) == scores(Own, 12)


def test_a_predictor_that_samples_by_itself_is_seeded_by_episode():
    dice = as_policy(Dice(), deterministic=False)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    found = scores(dice, 4)
    assert found[2:] == scores(dice, 2, seed=2)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_predictors_play_in_batches_unless_they_cannot():
    sizes = []

    class Watched(Heaviest):
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            sizes.append(len(episode_start))
            return super().predict(observation)

    class Released:
        def predict(self, observation, deterministic):
            return [observation["observation"][0, :, WEIGHT].argmax()], None

    class OneAtATime(Released):
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return super().predict(observation, deterministic)

    expected = scores(Watched(), 8)
    assert set(sizes) == {8}
    assert scores(Released(), 8) == expected
    with pytest.warns(UserWarning, match="cannot take a batch"):
        assert scores(OneAtATime(), 8) == expected


FAULTY = """
from reliefzoo.envs import dispatch_v0
first = dispatch_v0.gym_env(slots=2).reset(seed=25)[0]["observation"]

def team(seen):
    if (seen["station_0"]["observation"] == first).all():
        return {fault}
    return dict.fromkeys(seen, 1)

class Model:
    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        if (seen["observation"] == first).all(axis=(1, 2)).any():
            return {fault}, None
        return [1] * len(episode_start), None
"""


@pytest.mark.parametrize(
    ("kind", "fault", "words", "jobs"),
    [
        ("team", "1 / 0", "return 1 / 0", 2),
        ("team", "dict.fromkeys(seen, 1.5)", "not 1.5", 1),
        ("Model", "{}['lost']", "KeyError: 'lost'", 1),
        ("Model", "[1.5] * len(episode_start)", "whole numbers", 1),
    ],
)
def test_a_failure_names_the_policy_and_seed_and_loses_nothing(
    cli, tmp_path, monkeypatch, kind, fault, words, jobs
):
    monkeypatch.chdir(tmp_path)
    module = f"faulty_{len(fault)}"
    (tmp_path / f"{module}.py").write_text(FAULTY.format(fault=fault))
    name = f"{module}:{kind}"
    options = ["--set", "slots=2", "--episodes", 30, "--seed", 0, "--jobs", jobs, "--out", "out"]
    result = cli("evaluate", "dispatch", "--policy", name, "--policy", "stay", *options)
    assert result.code == 2
    assert f"{name!r} failed on seed 25" in result.err
    assert words in result.err
    kept = load_results("out")
    values = kept["policies"][name]["total_weight"]["values"]
    assert values.index(None) == 25
    assert kept["policies"]["stay"]["total_weight"]["nulls"] == 0
    assert "failed on seed 25" in format_table(kept)


def test_the_policys_own_error_is_the_cause():
    with pytest.raises(PolicyError, match="failed on seed 0") as caught:
        run("dispatch", lambda seen: seen["nobody"])
    assert caught.value.__cause__.args == ("nobody",)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (Tour(None, None, None), "Give the class"),
        (Rule, "needs decide"),
        (as_policy("paced", deterministic=False), "for networks and models"),
        (as_policy("pretrained", preprocess=lambda seen: seen["action_mask"]), "preprocess"),
    ],
)
def test_what_cannot_be_played_as_asked_is_refused(policy, words):
    with pytest.raises(ValueError, match=words):
        scores(policy)


def test_stock_vector_wrappers_work_on_a_batch_of_turns():
    env = RecordEpisodeStatistics(
        gymnasium.make_vec("reliefzoo/dispatch-v0", 3, play="turns", **SMALL)
    )
    env = NormalizeReward(env)
    bound, (seen, infos) = make_policy("paced", env), env.reset(seed=0)
    while "episode" not in infos:
        seen, *_, infos = env.step(bound(seen))
    assert infos["episode"]["r"] == pytest.approx(scores("paced"))


@pytest.mark.parametrize("face", ["parallel_env", "env", "vector_env"])
def test_np_random_follows_the_seed(face):
    env, drawn = getattr(dispatch_v0, face)(**SMALL), []
    for seed in (1, 2, 1):
        env.reset(seed=seed)
        drawn.append(env.np_random.random())
    assert drawn[0] == drawn[2] != drawn[1]


def test_gymnasium_collects_frames():
    env = gymnasium.make("reliefzoo/dispatch-v0", render_mode="rgb_array_list", **SMALL)
    env.reset(seed=0)
    env.step(0)
    assert [frame.ndim for frame in env.render()] == [3, 3]


class GlobalDice:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        masks = observation["action_mask"]
        return (masks * (1 + np.random.random(masks.shape))).argmax(axis=1), state  # noqa: NPY002


def dice(observations):
    return {agent: random.randrange(3) * np.random.randint(2) for agent in observations}  # noqa: NPY002


@pytest.mark.parametrize("policy", [GlobalDice, dice])
def test_global_generators_follow_the_episodes_seed_and_are_put_back(policy):
    def scores(**options):
        return evaluate("dispatch", {"it": policy}, **options, **SMALL)["policies"]["it"][
            "total_weight"
        ]["values"]

    before = random.getstate()
    first = scores(episodes=5, seed=0)
    assert random.getstate() == before
    assert (scores(episodes=5, seed=0), scores(episodes=3, seed=2)) == (first, first[2:])


@pytest.mark.parametrize("policy", [as_policy("pretrained", play="simultaneous"), "random"])
def test_a_mask_that_is_edited_in_place_gets_a_new_decision(policy):
    batch, single = dispatch_v0.vector_env(2, **SMALL), dispatch_v0.parallel_env(**SMALL)
    bound, (seen, _) = make_policy(policy, batch), batch.reset(seed=0)
    assert bound(seen).any()
    seen["action_mask"][..., 1:] = 0
    assert not bound(seen).any()

    def last_legal(observations):
        return {
            agent: np.flatnonzero(own["action_mask"])[-1] for agent, own in observations.items()
        }

    bound, (seen, _) = make_policy(last_legal, single), single.reset(seed=0)
    assert bound(seen)["station_0"]
    seen["station_0"]["action_mask"][1:] = 0
    assert bound(seen)["station_0"] == 0
