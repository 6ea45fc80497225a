"""What the release gave for a seed still holds, and what it stored still opens."""

import json
import shutil
from importlib import import_module

import pytest
from release.pinning import HERE, SEED, STORED, episodes, scores

from reliefzoo.evaluation import audit, evaluate, format_table, load_results, run
from reliefzoo.training import train

CASES = json.loads((HERE / "pinned.json").read_text())
FILES = HERE / "stored"


def name(case):
    config = case["config"]
    return f"{case['env']}-{config.get('preset') or config.get('objective', 'small')}"


@pytest.mark.parametrize("case", CASES, ids=name)
def test_a_seed_gives_the_same_instances_observations_and_rewards(case):
    for part, found in episodes(case["env"], case["config"]).items():
        assert found == pytest.approx(case["sums"][part], rel=0, abs=1e-4), part


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_online_rules_score_the_same(case):
    for rule, found in scores(case["env"], case["config"], list(case["scores"])).items():
        assert found == pytest.approx(case["scores"][rule], rel=1e-9), rule


@pytest.mark.parametrize("env", STORED)
def test_a_stored_instance_and_episode_open_whole(env):
    instance, episode = (FILES / f"{env}.{kind}.json" for kind in ("instance", "episode"))
    stored = json.loads(episode.read_text())
    assert audit(episode).passed
    assert audit(episode).metrics == pytest.approx(stored["metrics"])
    for source in (instance, episode):
        single = import_module(f"reliefzoo.envs.{env}_v0").parallel_env(instance=source)
        single.reset()
        assert single.instance().to_json() == json.loads(instance.read_text())
    again = run(env, stored["policy"], seed=SEED, **stored["config"])
    assert again["metrics"] == pytest.approx(stored["metrics"])


def test_stored_results_open_whole_and_stored_weights_score_the_same():
    results = load_results(FILES / "results.json")
    assert results == json.loads((FILES / "results.json").read_text())
    assert all(policy in format_table(results) for policy in results["policies"])
    stored = results["policies"]["trained"]["total_weight"]["values"]
    for weights in (FILES / "run", FILES / "run/best.npz"):
        again = evaluate("dispatch", {"trained": weights}, episodes=3, **results["config"])
        assert again["policies"]["trained"]["total_weight"]["values"] == pytest.approx(stored)


def test_a_stored_run_resumes(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(FILES / "run", tmp_path / "run")
    before = json.loads((folder / "curve.json").read_text())["curve"]
    (resumed,) = train("dispatch", folder, steps=2560, resume=True, **STORED["dispatch"])["runs"]
    after = json.loads((folder / "curve.json").read_text())["curve"]
    assert resumed["steps"] == 2560
    assert after[: len(before)] == before != after
    assert resumed["best_score"] >= max(point["score"] for point in before)
