"""`instances=`, and an instance in the options of a reset."""

import copy
import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal
from playing import record_episode
from scipy import stats

from reliefzoo.baselines import make_policy
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.evaluation import evaluate, format_table, run, sweep


def scores(results, policy):
    return results["policies"][policy][results["headline"]]["values"]


def drawn(mine, count, **options):
    return [mine.line(np.random.default_rng(seed), **options) for seed in range(count)]


def test_a_generators_instance_follows_its_seed_alone(cli, mine):
    # Both stations stay at the first community, so they collect just its weights.
    expected = [each["weights"][:, 0].sum() for each in drawn(mine, 7)[3:]]
    words = ["--instances", "mine:line", "--policy", "stay", "--policy", "pretrained", "--seed", 3]
    results = json.loads(
        cli("evaluate", "dispatch", *words, "--episodes", 4, "--jobs", 2, "--json").out
    )
    assert scores(results, "stay") == pytest.approx(expected)
    assert results["config"]["instances"] == "mine:line"
    assert run("dispatch", "stay", instances=mine.line, seed=4)["metrics"][
        "total_weight"
    ] == pytest.approx(expected[1])


def test_a_folder_is_played_by_name_in_any_mix_of_sizes_and_counts_each_instance_once(mine):
    for name, stations in (("b", 3), ("a", 1), ("c", 2)):
        env = dispatch_v0.parallel_env(communities=4 + stations, stations=stations, slots=5)
        env.reset(seed=stations)
        env.instance().save(f"maps/{name}.json")
    policies = ["greedy", "pretrained"]
    singly = [
        scores(evaluate("dispatch", policies, instance=f"maps/{n}.json", episodes=1), "greedy")[0]
        for n in "abc"
    ]
    assert scores(evaluate("dispatch", policies, instances="maps"), "greedy") == singly
    results = evaluate("dispatch", policies, instances=Path("maps"), episodes=7, seed=1)
    assert scores(results, "greedy") == [singly[seed % 3] for seed in range(1, 8)]
    found = results["policies"]["greedy"]["total_weight"]
    interval = stats.t.interval(0.95, 2, np.mean(singly), stats.sem(singly))
    assert (found["low"], found["high"]) == pytest.approx(interval)
    assert "over the 3 instances of the list" in format_table(results)
    batch = dispatch_v0.vector_env(3, instances="maps")
    batch.reset(seed=0)
    assert batch.agent_mask.sum(axis=1).tolist() == [1, 3, 2]


def test_an_axis_may_be_a_keyword_of_the_generator(cli, mine):
    results = sweep(
        "dispatch",
        "stay",
        over={"heavy": [1, 3], "stations": [1, 2]},
        instances="mine:line",
        episodes=2,
        jobs=2,
    )
    light, _, heavy, _ = (scores(point, "stay") for point in results["points"])
    assert heavy == pytest.approx(3 * np.array(light))
    assert results["points"][3]["config"]["instances"] == "mine:line(heavy=3, stations=2)"
    assert "instances from mine:line: 2 episodes" in results._text()
    words = ["--instances", "mine:line", "--set", "heavy=3", "--set", "stations=1", "--episodes", 2]
    alone = json.loads(cli("evaluate", "dispatch", *words, "--policy", "it=stay", "--json").out)
    assert scores(alone, "it") == heavy


@pytest.mark.parametrize("name", ["dispatch", "tasking", "relay", "recovery", "operation"])
def test_listed_instances_play_as_they_do_alone(name):
    module, small = import_module(f"reliefzoo.envs.{name}_v0"), import_module(f"cases.{name}").SMALL
    source, listed = module.parallel_env(**small), []
    for seed in range(3):
        source.reset(seed=seed)
        listed.append(source.instance())
    listed = listed[:1] if name == "recovery" else listed  # whose actions follow its map
    env = module.parallel_env(instances=listed)
    for seed in (4, 5, 6):
        alone = module.parallel_env(instance=listed[seed % len(listed)])
        assert_equal(env.reset(seed=seed), alone.reset(seed=seed))
        assert_equal(record_episode(env, seed), record_episode(alone, seed))
        assert (env.plan(), env.metrics()) == (alone.plan(), alone.metrics())
        assert_equal(env.state(), alone.state())


def test_episodes_of_other_lengths_share_a_batch_and_copies_go_on_alone(mine):
    listed = [
        each | {"weights": each["weights"][: 2 + at]} for at, each in enumerate(drawn(mine, 3))
    ]
    batch, idle = dispatch_v0.vector_env(2, instances=listed), np.ones((2, 2), int)
    batch.reset(seed=0)
    twins = [copy.deepcopy(batch), pickle.loads(pickle.dumps(batch))]
    steps = [batch.step(idle) for _ in range(7)]
    # The first plays items 0 and 2, of 2 and 4 rounds, with a step between them for the reset.
    assert [step[2][0] for step in steps] == [False, True, False, False, False, False, True]
    alone = dispatch_v0.vector_env(1, instance=listed[1])
    alone.reset()
    for seen, rewards, *_ in steps[:3]:
        own_seen, own_rewards, *_ = alone.step(idle[:1])
        assert_equal(
            (seen["observation"][1], rewards[1]), (own_seen["observation"][0], own_rewards[0])
        )
    for twin in twins:
        assert_equal([twin.step(idle) for _ in range(7)], steps)


@pytest.mark.parametrize("constructor", ["parallel_env", "gym_env", "vector_env"])
def test_an_instance_in_the_options_is_played_until_the_next_reset(mine, constructor):
    env = getattr(dispatch_v0, constructor)(communities=4, stations=2, slots=3)
    (given,) = drawn(mine, 1)
    env.reset(seed=1)
    usual = env.instance()
    env.reset(options={"instance": given})
    assert env.instance().weights == given["weights"].tolist()
    env.reset(seed=1)
    assert env.instance() == usual
    with pytest.raises(InputError, match="has 3 agents"):
        env.reset(options={"instance": drawn(mine, 1, stations=3)[0]})
    with pytest.raises(InputError, match="stations cannot change"):
        env.reset(options={"stations": 3})


def test_a_bound_policy_follows_an_instance_in_the_options(mine):
    env, (given,) = dispatch_v0.parallel_env(communities=4, stations=2), drawn(mine, 1)
    policy, (seen, _) = make_policy("greedy", env), env.reset(options={"instance": given})
    while env.agents:
        seen = env.step(policy(seen))[0]
    assert env.metrics() == pytest.approx(run("dispatch", "greedy", instance=given)["metrics"])


def test_the_table_says_when_weights_are_redrawn_or_every_episode_is_the_same(mine):
    (given,) = drawn(mine, 1)
    redrawn = given | {"redraw": {"people": [1, 2, 3, 4]}}
    assert "weights were not played" in format_table(
        evaluate("dispatch", "stay", instance=redrawn, episodes=3)
    )
    for config in (
        {"instance": given},
        {"instance": redrawn, "redraw": False},
        {"instances": [given]},
    ):
        table = format_table(evaluate("dispatch", ["stay", "greedy"], episodes=3, **config))
        assert ("±" in table, "no interval" in table, "not played" in table) == (False, True, False)
    assert "±" in format_table(evaluate("dispatch", "random", instance=given, episodes=3))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (
            {"instances": lambda rng: 1 / 0},
            r"(?s)On seed 0, the generator .*test_instances.py.*ZeroDivisionError",
        ),
        ({"instances": lambda rng: [1]}, "must return an Instance or a dict"),
        ({"instances": lambda rng: {"communities": [[0, 0]]}}, "stations is missing"),
        ({"instances": []}, "a list that is not empty"),
        ({"instances": "absent"}, "not a folder"),
        ({"instances": "mine:line", "slots": 3}, "'slots' shapes generated instances"),
    ],
)
def test_bad_instances_get_one_clear_error(config, message):
    with pytest.raises(InputError, match=message):
        evaluate("dispatch", "stay", seed=0, **config)


def test_a_saved_episode_scores_the_same_alone_and_in_a_folder():
    small = {"communities": 8, "slots": 6, "observation": "local", "sight": 0.5}
    saved = run("dispatch", "greedy", seed=3, out="kept/a.json", **small)["metrics"]["total_weight"]
    for source in ({"instance": "kept/a.json"}, {"instances": "kept"}):
        assert scores(evaluate("dispatch", ["greedy"], episodes=1, **source), "greedy") == [saved]

    run("dispatch", "greedy", seed=4, out="kept/b.json", **{**small, "sight": 9})
    with pytest.raises(InputError, match=r"a\.json and .*b\.json .* values of sight"):
        evaluate("dispatch", ["greedy"], instances="kept")
    assert (
        scores(evaluate("dispatch", ["greedy"], instances="kept", sight=0.5), "greedy")[0] == saved
    )


def test_an_episode_that_comes_too_late_for_its_settings_is_refused():
    small = {"communities": 8, "slots": 6, "observation": "local"}
    run("dispatch", "greedy", out="a.json", link_loss=0.5, **small)
    with pytest.raises(InputError, match=r"link_loss=0\.5"):
        dispatch_v0.parallel_env(**small).reset(options={"instance": "a.json"})
    episode = json.loads(Path("a.json").read_text())
    with pytest.raises(InputError, match=r"link_loss=0\.5"):
        dispatch_v0.parallel_env(instances=lambda rng: episode, observation="local")
    dispatch_v0.parallel_env(link_loss=0.5, **small).reset(options={"instance": "a.json"})


def test_scenarios_share_the_instances_that_were_read_once(mine):
    shared = dispatch_v0.PROBLEM.read_instances(drawn(mine, 3))
    for budget in (1, 2):
        scenario = make_scenario("dispatch", {"instances": shared, "budget": budget})
        assert scenario.for_seed(1).instance.stations[0].budget == budget
        assert scenario.observing("raw").simulator(2).scenario.instances is shared
    plain = make_scenario("dispatch", {"instances": shared})
    assert plain.for_seed(4).instance is shared.listed["instances[1]"]
