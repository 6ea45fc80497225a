"""The tasks never change, and their published results are what the code gives."""

import json
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest
from release.pinning import checksum

from reliefzoo.baselines.core.builtin import playable_names
from reliefzoo.evaluation import benchmark, evaluate, run, tasks
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import HARD_TRACKS, choose_tasks, scenario_of

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text(encoding="utf-8"))
SLOW = ("lookahead", "local-search")


def case_of(task, place):
    cases = list(task["cases"].values())
    return cases[place % len(cases)] if cases else {}


def summed_up(task):
    seen = []
    for place in range(len(task["cases"])) or (0, -1):
        module = import_module(f"reliefzoo.envs.{task['env']}_v0")
        env = module.parallel_env(**task["config"], **case_of(task, place))
        seen.append((env.reset(seed=task["seeds"][place])[0], env.instance().to_json()))
    return checksum(seen)


def test_the_tasks_of_six_tracks_are_listed(cli):
    tracks = Counter(task["track"] for task in tasks().values())
    small = dict.fromkeys(("local", "transfer", "challenge", "regions"), 3)
    assert tracks == {"features": 5, "raw": 5, **small}
    assert all(task["seeds"] == list(range(2**40, 2**40 + 200)) for task in tasks().values())
    listed = cli("list").out
    assert all(name in listed for name in tasks())


def test_no_name_and_all_stand_for_every_task(cli):
    assert [task["name"] for task in choose_tasks(None)] == list(tasks())
    assert [task["name"] for task in choose_tasks("all")] == list(tasks())
    assert "Did you mean 'dispatch-drones'" in cli("evaluate", "dispatch-drone").err


def test_the_narrow_task_plays_by_name_and_is_no_part_of_its_tracks_score(tmp_path, few_episodes):
    assert [task["name"] for task in choose_tasks("challenge")] == [
        "dispatch-drones",
        "relay-backhaul",
    ]
    without = benchmark("challenge", out=tmp_path / "a")
    beside = benchmark(["challenge", "dispatch-drones-narrow"], out=tmp_path / "b")
    assert "dispatch-drones-narrow" in beside["tasks"]
    assert beside["tracks"] == without["tracks"]


def test_spotter_shows_what_eight_bytes_are_worth():
    (run,) = References.of("dispatch-drones-narrow").policies["spotter"].runs
    assert sum(run.scores) / len(run.scores) >= 39


@pytest.mark.parametrize("name", tasks())
def test_instances_and_first_observations_are_pinned(name):
    assert summed_up(tasks()[name]) == pytest.approx(PINNED[name], rel=1e-5)


@pytest.mark.parametrize("name", tasks())
def test_a_published_episode_replays(name):
    task, known = tasks()[name], References.of(name)
    playable = playable_names(scenario_of(task))
    assert set(playable) <= set(known.policies)
    names = [name for name in playable if name not in SLOW or task["track"] == "features"]
    place = sum(name.encode()) % 200
    results = evaluate(name, names, seed=task["seeds"][place], episodes=1, **case_of(task, place))
    for policy in names:
        (run,) = known.policies[policy].runs
        found = results["policies"][policy][results["headline"]]["values"]
        assert found == pytest.approx([run.scores[place]]), policy
        assert known.policies[policy].control == results["details"][policy]["control"]


@pytest.mark.parametrize("name", [name for name, task in tasks().items() if not task["cases"]])
def test_each_learner_has_its_runs_with_curves_to_their_end(name):
    task, known = tasks()[name], References.of(name)
    learners = {"features": ["ppo"], "raw": ["ippo", "mappo"]}
    learners["challenge"] = ["ippo", "mappo", "rmappo", "entity"]
    runs = 5 if task["track"] in HARD_TRACKS else 3
    for learner in learners.get(task["track"], ["ippo", "mappo", "rmappo", "qmix"]):
        entry = known.policies[learner]
        assert len({tuple(run.scores) for run in entry.runs}) == runs, learner
        stated = int(entry.about.split()[0].replace(",", ""))
        ends = [run.curve[-1][0] for run in entry.runs if run.curve]
        assert ends == pytest.approx(
            [stated] * (0 if task["track"] == "transfer" else runs), rel=0.02
        )


@pytest.mark.parametrize("name", [task["name"] for task in choose_tasks(["local", "challenge"])])
def test_our_learners_had_equal_steps(name):
    published = References.of(name).policies.items()
    entries = [each for n, each in published if each.about and n != "qmix" and not each.marks]
    assert len(entries) >= 4
    assert len({entry.about.split()[0] for entry in entries}) == 1


@pytest.mark.parametrize("name", ["dispatch-local", "tasking-local", "relay-local"])
def test_a_blind_learner_beats_random_play(name):
    # One that cannot tell its actions apart would overstate what observations are worth.
    policies = References.of(name).policies
    (random,) = policies["random"].runs
    for each in policies["mappo, blind"].runs:
        assert sum(each.scores) > 1.05 * sum(random.scores)


def test_a_tasks_name_stands_for_its_environment_and_settings(cli):
    task = tasks()["dispatch-local"]
    by_name = run("dispatch-local", "scout", slots=5)
    assert by_name == run(task["env"], "scout", slots=5, **task["config"])
    assert "Did you mean 'relay-local'" in cli("evaluate", "relay-locl").err
